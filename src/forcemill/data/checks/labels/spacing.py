"""How far apart the atoms of each frame are, in Å and against the sizes of their elements."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.batch import batches

APART = 1.3  # relative spacing beyond which atoms hardly interact
_NOBLE_GASES = (2, 10, 18, 36, 54, 86, 118)
_UNKNOWN_RADIUS = 1.4  # Å
_REACHES = (1.25, 2.6)  # of the search, in diameters of the largest atom; the second only where needed


class Spacing(NamedTuple):
    """For each frame, the median over its atoms. Infinite for atoms that are far from all others."""

    nearest: Floats  # Å, to the nearest neighbour
    relative: Floats  # the least distance over the sum of the two radii: 0.7 to 1.2 in solids and molecules

    @property
    def bonded(self) -> Bools:
        return np.asarray(self.relative < max(APART, 1.15 * np.quantile(self.relative, 0.25, method="lower")))

    @property
    def bond(self) -> float:
        """The typical distance to the nearest neighbour, in Å."""
        return float(np.median(self.nearest[self.bonded])) if self.bonded.any() else 1.0


@cache
def element_traits(name: str) -> tuple[float, float]:
    """Return the radius (Å) at which an atom touches others, and how far along its period it
    lies (0 to 1)."""
    from ase.data import atomic_numbers, covalent_radii, vdw_radii

    number = atomic_numbers.get(name, 0)
    if not number:
        return _UNKNOWN_RADIUS, 0.5
    period = bisect_left(_NOBLE_GASES, number)
    start, end = (0, *_NOBLE_GASES)[period : period + 2]
    radius = np.nan_to_num(vdw_radii[number], nan=2.2) if number == end else covalent_radii[number]
    return float(radius), (number - start) / (end - start)


def spacing_of(frames: list[Frame]) -> Spacing:
    elements = elements_of(frames)
    radii = np.array([element_traits(name)[0] for name in elements])
    found = np.full((2, len(frames)), np.inf)
    for reach in _REACHES:
        lacking = np.flatnonzero(found[1] > _REACHES[0])
        medians: list[Floats] = []
        for batch in batches([frames[index] for index in lacking], elements, 2 * reach * radii.max()):
            bonds, sizes = batch.bonds(), radii[batch.species]
            both = np.array(
                [bonds.distances, bonds.distances / (sizes[bonds.centres] + sizes[bonds.neighbours])]
            )
            least, bonded = np.full((2, batch.n_atoms), np.inf), np.diff(bonds.first) > 0
            least[:, bonded] = np.minimum.reduceat(both, bonds.first[:-1][bonded], axis=1)
            medians += [
                np.sort(part)[:, part.shape[1] // 2]
                for part in np.split(least, batch.first_atom[1:-1], axis=1)
            ]
        found[:, lacking] = np.reshape(medians, (-1, 2)).T
    return Spacing(*found)
