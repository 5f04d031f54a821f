"""Recognise a frame as a supercell of a crystal, whatever its strain, rotation, origin and order of atoms.

Three strong Bragg peaks survive heat and point defects. Their places give the supercell and its strain, and
their phases the origin. Each atom then goes to its nearest site.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from ase import Atoms
from ase.geometry import minkowski_reduce
from numpy.typing import ArrayLike

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import deformed, primitive_cell, shortest_distance, symmetry
from forcemill.validation.crystals.tensors import standard_axes

_LARGEST_SHEAR = 0.11  # logarithmic, at constant volume; bcc turns into fcc at 0.23
_PEAK_WINDOW = 1.2  # the factor by which shear and defects may change the length of a reflection
_LEAST_HEIGHT = 0.5  # of a peak, relative to the perfect crystal's
_MOST_PEAKS = 40  # tried for each reflection
_MOST_SUPERCELLS = 6
_OFF_SITE = 0.42  # of a bond
_MOST_SCATTER = 0.2  # of a bond; crystals melt near 0.15
_MOST_DEFECTS = 0.13  # of the sites


@dataclass(eq=False)
class Match:
    """A frame on the sites of a crystal. A vector r of the crystal, a row, has become r @ deformation."""

    frame: Frame
    supercell: Ints  # (3, 3): the frame's cell in primitive vectors
    deformation: Floats  # (3, 3), with the rotation
    sites: Ints  # (atoms,): the nearest site of the primitive cell
    displacements: Floats  # (atoms, 3), Å, from that site, in the frame's axes
    scatter: float  # their root mean square, in bonds
    vacancies: tuple[str, ...]  # the element of each empty site
    interstitials: tuple[str, ...]
    antisites: tuple[tuple[str, str], ...]  # the atom's element, and that of its site

    @property
    def defects(self) -> int:
        return len(self.vacancies) + len(self.interstitials) + len(self.antisites)

    @cached_property
    def cells(self) -> int:
        return round(abs(float(np.linalg.det(self.supercell))))


class Template:
    """A crystal's primitive cell, in the axes in which its elastic constants are quoted."""

    def __init__(self, crystal: Atoms) -> None:
        unit = primitive_cell(crystal)
        axes = standard_axes(unit)
        self.unit = deformed(unit, axes.T)
        self.unit.set_cell(minkowski_reduce(self.unit.cell.array)[0])
        self.unit.wrap()
        self.cell: Floats = self.unit.cell.array
        self.given_cell: Floats = np.rint(crystal.cell.array @ axes.T @ np.linalg.inv(self.cell)) @ self.cell
        self.fractions: Floats = self.unit.get_scaled_positions()
        self.symbols = np.array(self.unit.get_chemical_symbols())
        self.elements = frozenset(self.unit.symbols)
        self.volume = float(self.unit.get_volume() / len(self.unit))  # Å³/atom
        self.bond = shortest_distance(self.unit)
        self.symmetry = symmetry(self.unit)
        self.rotations: Floats = self.cell.T @ self.symmetry.rotations @ np.linalg.inv(self.cell.T)
        self._reflections, self._factors = self._strong_reflections()
        count = round(abs(np.linalg.det(self._reflections)))
        shifts = np.array(list(product(range(count), repeat=3))) @ np.linalg.inv(self._reflections).T
        self._origins = np.unique(np.rint(shifts * count) % count, axis=0) / count  # of equal phases
        self._last: dict[int, Ints] = {}  # the supercell that last fitted so many atoms

    def match(self, frame: Frame) -> Match | None:
        """Return the frame's atoms on this crystal's sites, or None if it is another structure."""
        if not self.elements.issuperset(frame.species):
            return None
        fractions = frame.positions @ np.linalg.inv(frame.cell)
        best = None
        for supercell in self._supercells(frame, fractions):
            for origin in self._likely_origins(fractions @ supercell):
                found = self._assign(frame, fractions, supercell, origin)
                if found and (best is None or _misfit(found) < _misfit(best) - 1e-9):
                    best = found
            if best and best.scatter < 0.1 and best.defects <= 2:
                break
        if best:
            self._last[len(frame)] = best.supercell
        return best

    def nearest_sites(self, fractions: Floats) -> tuple[Ints, Floats, Floats]:
        """Return each point's site, the lattice vector of that site's cell, and the offset from it in Å."""
        apart = fractions[:, None] - self.fractions
        whole = np.rint(apart)
        offsets = (apart - whole) @ self.cell
        sites, points = np.einsum("ijk,ijk->ij", offsets, offsets).argmin(axis=1), np.arange(len(fractions))
        return sites, whole[points, sites], offsets[points, sites]

    def _strong_reflections(self) -> tuple[Ints, Floats]:
        """Return three short, strong and independent reflections, and their structure factors."""
        indices = half_sphere(self.cell, 2.1 / self.volume ** (1 / 3))
        factors = np.exp(2j * np.pi * indices @ self.fractions.T).mean(axis=1)
        lengths = np.linalg.norm(indices @ np.linalg.inv(self.cell).T, axis=1) * self.volume ** (1 / 3)
        chosen: list[int] = []
        for index in np.argsort(-(np.abs(factors) * np.exp(-(lengths**2))).round(6), kind="stable"):
            if np.linalg.matrix_rank(indices[[*chosen, index]]) > len(chosen):
                chosen.append(int(index))
            if len(chosen) == 3:
                break
        return indices[chosen], factors[chosen]

    def _supercells(self, frame: Frame, fractions: Floats) -> Iterator[Ints]:
        """Yield the supercells that the frame's peaks allow, the least sheared first."""
        last = self._last.get(len(frame))
        if last is not None and _shear(np.linalg.solve(last @ self.cell, frame.cell)) < _LARGEST_SHEAR:
            yield last
        cell, change = minkowski_reduce(frame.cell)
        cell = cell * (self.volume * len(frame) / frame.volume) ** (1 / 3)
        wanted = self._reflections @ np.linalg.inv(self.cell).T
        reach = np.linalg.norm(wanted, axis=1)
        indices = half_sphere(cell, _PEAK_WINDOW * reach.max())
        heights = peak_heights(fractions @ np.linalg.inv(change), indices)
        lengths = np.linalg.norm(indices @ np.linalg.inv(cell).T, axis=1)
        choices = []
        for length, factor in zip(reach, np.abs(self._factors), strict=True):
            fits = (np.abs(np.log(lengths / length)) < np.log(_PEAK_WINDOW)) & (
                heights > _LEAST_HEIGHT * factor
            )
            own = indices[fits][np.argsort(-heights[fits], kind="stable")[: _MOST_PEAKS // 2]]
            choices.append(np.vstack([own, -own]))
        vectors = [own @ np.linalg.inv(cell).T for own in choices]
        agree = {
            (i, j): np.abs(vectors[i] @ vectors[j].T - wanted[i] @ wanted[j]) < 0.3 * reach[i] * reach[j]
            for i, j in ((0, 1), (0, 2), (1, 2))
        }
        triples = np.nonzero(agree[0, 1][:, :, None] & agree[0, 2][:, None] & agree[1, 2])
        peaks = np.stack([own[index] for own, index in zip(choices, triples, strict=True)], axis=2)
        found = np.linalg.inv(change) @ peaks @ np.linalg.inv(self._reflections).T
        atoms = np.abs(np.linalg.det(found)) * len(self.unit)
        whole = np.abs(found - np.rint(found)).max(axis=(1, 2), initial=0) < 1e-6
        found = np.rint(found[whole & (np.abs(atoms - len(frame)) < _MOST_DEFECTS * atoms)]).astype(int)
        shears = _shear(np.linalg.solve(found @ self.cell, frame.cell[None]))
        seen: set[bytes] = set()
        for index in np.argsort(shears.round(6), kind="stable"):
            if shears[index] > _LARGEST_SHEAR or len(seen) >= _MOST_SUPERCELLS * len(self.rotations):
                return
            if found[index].tobytes() not in seen:
                seen.update(
                    image.tobytes() for image in found[index] @ self.symmetry.rotations.swapaxes(1, 2)
                )
                yield found[index]

    def _likely_origins(self, fractions: Floats) -> Floats:
        ratios = np.exp(2j * np.pi * self._reflections @ fractions.T).mean(axis=1) / self._factors
        if np.abs(ratios).min() < _LEAST_HEIGHT:
            return np.zeros((0, 3))
        return np.asarray(self._origins + np.linalg.solve(self._reflections, np.angle(ratios) / (2 * np.pi)))

    def _assign(self, frame: Frame, fractions: Floats, supercell: Ints, origin: Floats) -> Match | None:
        sites, whole, offsets = self.nearest_sites(fractions @ supercell - origin)
        distances = np.linalg.norm(offsets, axis=1) / self.bond
        cells = round(abs(np.linalg.det(supercell)))
        within = np.rint(whole @ np.linalg.inv(supercell) * cells).astype(int) % cells
        places = within @ [cells**2, cells, 1] * len(self.unit) + sites
        species = np.array(frame.species)
        # Of two atoms at one site, the site's own element holds it, and else the nearer atom.
        order = np.lexsort((distances, species != self.symbols[sites]))
        held = np.zeros(len(frame), dtype=bool)
        held[order[np.unique(places[order], return_index=True)[1]]] = True
        # Both atoms of a dumbbell are far from their site, which is not empty for that.
        if len(frame) <= cells * len(self.unit):
            held &= distances < _OFF_SITE
        wrong = held & (species != self.symbols[sites])
        empty = cells - np.bincount(sites[held], minlength=len(self.unit))
        if empty.sum() + (~held).sum() + wrong.sum() > _MOST_DEFECTS * cells * len(self.unit):
            return None
        offsets = offsets - offsets[held].mean(axis=0)
        scatter = float(np.sqrt(np.mean(np.sum(offsets[held] ** 2, axis=1)))) / self.bond
        if scatter > _MOST_SCATTER:
            return None
        deformation = np.asarray(np.linalg.solve(supercell @ self.cell, frame.cell), dtype=float)
        return Match(
            frame,
            supercell,
            deformation,
            sites,
            offsets @ deformation,
            scatter,
            tuple(sorted(np.repeat(self.symbols, empty).tolist())),
            tuple(sorted(species[~held].tolist())),
            tuple(sorted(zip(species[wrong].tolist(), self.symbols[sites[wrong]].tolist(), strict=True))),
        )


def peak_heights(fractions: Floats, indices: Ints) -> Floats:
    """Return the size of the structure factor, 1 at most, at each of the reflections (h, k, l)."""
    low, high = indices.min(axis=0, initial=0), indices.max(axis=0, initial=0)
    x, y, z = (
        np.exp(2j * np.pi * np.outer(np.arange(low[axis], high[axis] + 1), fractions[:, axis]))
        for axis in range(3)
    )
    grid = np.array([(row * y) @ z.T for row in x])
    return np.asarray(np.abs(grid[tuple((indices - low).T)]) / len(fractions))


def half_sphere(cell: Floats, reach: float) -> Ints:
    """Return one of each ± pair of reflections that are shorter than ``reach``, in 1/Å."""
    limits = np.floor(reach * np.linalg.norm(cell, axis=1)).astype(int)
    indices = np.indices(2 * limits + 1).reshape(3, -1).T - limits
    indices = indices[: len(indices) // 2]
    return np.asarray(indices[np.linalg.norm(indices @ np.linalg.inv(cell).T, axis=1) < reach])


def _shear(deformation: ArrayLike) -> Floats:
    """Return the largest principal strain that is left when the change of volume is taken out."""
    strains = np.log(np.linalg.svd(np.asarray(deformation), compute_uv=False))
    return np.asarray(np.abs(strains - strains.mean(axis=-1, keepdims=True)).max(axis=-1))


def _misfit(match: Match) -> float:
    return match.scatter + match.defects / len(match.frame)
