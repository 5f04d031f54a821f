"""Recognise a frame as a stack of a crystal's planes: a slab, or a cell with a planar fault.

The two vectors of the frame's cell that span the plane must be lattice vectors of the crystal. That leaves
few orientations, and the right one puts the atoms of both halves of the stack on sites.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase.geometry import minkowski_reduce

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import widths
from forcemill.validation.crystals.matching import Template, half_sphere

VACUUM = 4.5  # Å without atoms, across the whole cell
_LARGEST_STRAIN = 0.03  # in the plane
_LONGEST_VECTOR = 16.0  # bonds
_MOST_ORIENTATIONS = 60
_THINNEST = 2.0  # bonds, between the outermost atoms
_MOST_SCATTER = 0.1  # of a bond, in the median atom of either half


@dataclass(eq=False)
class Stack:
    frame: Frame
    vectors: Ints  # (2, 3): those of the frame's cell in the plane, in primitive vectors of the crystal
    deformation: Floats  # (3, 3), with the rotation; it leaves lengths along the normal as they are
    normal: Floats  # in the crystal's axes
    positions: Floats  # (atoms, 3), in the crystal's axes and in one piece, the lowest first
    order: Ints  # the frame's atom in each row of ``positions``
    slip: Floats  # Å, in the crystal's axes: the shortest in-plane shift of the upper half over the lower
    scatter: float  # bonds
    has_vacuum: bool
    area: float  # Å²

    @cached_property
    def heights(self) -> Floats:
        return self.positions @ self.normal

    @property
    def repeats(self) -> int:
        """How many of the plane's smallest cells the frame's cell holds."""
        return int(np.gcd.reduce(np.cross(*self.vectors)))


def empty_layers(frame: Frame) -> tuple[Floats, Floats]:
    """Return, across each pair of faces, the widest gap between atoms in Å and the fraction where it ends."""
    fractions = np.sort(np.linalg.solve(frame.cell.T, frame.positions.T).T % 1, axis=0)
    gaps = np.diff(fractions, axis=0, prepend=fractions[-1:] - 1)
    return gaps.max(axis=0) * widths(frame.cell), fractions[gaps.argmax(axis=0), np.arange(3)]


class Stacker:
    def __init__(self, template: Template, stretch: Floats) -> None:
        """``stretch`` takes the template to the crystal at rest."""
        self.template, self._stretch = template, stretch
        self._known: dict[bytes, list[Ints]] = {}

    def stack(self, frame: Frame, axis: int) -> Stack | None:
        """Return the frame as a stack along one vector of its cell, or None."""
        gaps, starts = empty_layers(frame)
        fractions = frame.positions @ np.linalg.inv(frame.cell)
        fractions[:, axis] = (fractions[:, axis] - starts[axis] + 1e-9) % 1
        order = np.argsort(fractions[:, axis], kind="stable")
        positions = fractions[order] @ frame.cell
        plane = minkowski_reduce(frame.cell, pbc=np.arange(3) != axis)[0][np.arange(3) != axis]
        if np.cross(*plane) @ frame.cell[axis] < 0:
            plane = plane[::-1]
        area = float(np.linalg.norm(np.cross(*plane)))
        up = np.cross(*plane) / area
        if np.ptp(positions @ up) < _THINNEST * self.template.bond:
            return None
        best = None
        for vectors in self._orientations(plane):
            own = vectors @ self.template.cell
            rested = np.cross(*(own @ self._stretch))
            for side in (1, -1):
                third = side * rested / np.linalg.norm(rested) @ np.linalg.inv(self._stretch)
                deformation = np.linalg.solve(np.vstack([own, third]), np.vstack([plane, up]))
                normal = side * np.cross(*own) / np.linalg.norm(np.cross(*own))
                ideal = positions @ np.linalg.inv(deformation)
                scatter, slip = self._registry(ideal, np.array(frame.species)[order], normal)
                # Turned by half a turn, a slab may look like a crystal with a fault in every layer.
                if scatter < _MOST_SCATTER and (best is None or scatter < best.scatter - 1e-6):
                    vacuum = bool(gaps[axis] > VACUUM)
                    best = Stack(
                        frame, vectors, deformation, normal, ideal, order, slip, scatter, vacuum, area
                    )
        if best:
            best.slip = self._shortest(best.slip, best.normal)
        return best

    def _orientations(self, plane: Floats) -> list[Ints]:
        """Return the pairs of lattice vectors that have the plane's lengths and angle, but for symmetry."""
        metric, lengths = plane @ plane.T, np.linalg.norm(plane, axis=1)
        key = metric.round(3).tobytes()
        if key in self._known or lengths.max() > _LONGEST_VECTOR * self.template.bond:
            return self._known.get(key, [])
        cell = self.template.cell @ self._stretch
        indices = half_sphere(
            np.array(np.linalg.inv(cell).T, dtype=float), lengths.max() * (1 + _LARGEST_STRAIN)
        )
        indices = np.vstack([indices, -indices])
        own = np.linalg.norm(indices @ cell, axis=1)
        first, second = (indices[np.abs(own / length - 1) < _LARGEST_STRAIN] for length in lengths)
        turns = np.unique(self.template.symmetry.rotations, axis=0)
        turns = np.concatenate([turns, -turns])
        codes = np.einsum("gij,nj->gni", turns, first) @ [10**6, 10**3, 1]
        first = first[codes.max(axis=0) == first @ [10**6, 10**3, 1]]
        a, b = first @ cell, second @ cell
        misfit = np.maximum(
            np.abs(a @ b.T - metric[0, 1]) / lengths.prod() / 2,
            np.maximum.outer(
                *(np.abs(np.linalg.norm(v, axis=1) / n - 1) for v, n in ((a, lengths[0]), (b, lengths[1])))
            ),
        )
        found: list[Ints] = []
        seen: set[bytes] = set()
        for index in np.argsort(misfit.round(6), axis=None, kind="stable"):
            i, j = np.unravel_index(index, misfit.shape)
            if misfit[i, j] > _LARGEST_STRAIN or len(found) == _MOST_ORIENTATIONS:
                break
            pair = np.array([first[i], second[j]])
            if pair.tobytes() not in seen and np.cross(*pair).any():
                seen.update(image.tobytes() for image in pair @ turns.swapaxes(1, 2))
                found.append(pair)
        self._known[key] = found
        return found

    def _registry(
        self, positions: Floats, species: "np.typing.NDArray[np.str_]", normal: Floats
    ) -> tuple[float, Floats]:
        """Return how far the atoms of either half lie from sites, in bonds, and the shift between
        the halves."""
        template, count = self.template, len(positions)
        inverse = np.linalg.inv(template.cell)
        scatters, origins = [], []
        # The outermost atoms relax or reconstruct, and a fault may lie anywhere near the middle.
        for half in (slice(count // 8, (count + 1) // 2), slice(count // 2, count - count // 8)):
            own, elements = positions[half], species[half]
            anchor = len(own) // 2
            trials = []
            for site in template.unit.positions[template.symbols == elements[anchor]]:
                sites, _, offsets = template.nearest_sites((own - own[anchor] + site) @ inverse)
                centre = np.median(offsets, axis=0)
                distances = np.linalg.norm(offsets - centre, axis=1) / template.bond
                distances[template.symbols[sites] != elements] = 1
                trials.append((float(np.percentile(distances, 70)), own[anchor] - site + centre))
            scatter, origin = min(trials, key=lambda trial: trial[0])
            scatters.append(scatter)
            origins.append(origin)
        return max(scatters), origins[1] - origins[0]

    def _shortest(self, shift: Floats, normal: Floats) -> Floats:
        """Return the part of a shift that lies in the plane, less the nearest lattice vector."""
        cell = self.template.cell
        shift = shift - np.rint(shift @ np.linalg.inv(cell)) @ cell
        options = shift + (np.indices((5, 5, 5)).reshape(3, -1).T - 2) @ cell
        heights = options @ normal
        flat = options - np.outer(heights, normal)
        # A fault opens or closes the planes far less than it shifts them.
        return np.asarray(flat[np.argmin(np.sum(flat**2, axis=1) + 16 * heights**2)])
