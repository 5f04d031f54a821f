"""Sums over each atom's near neighbours that show a structure's symmetry, and recognise its copies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.batch import batches


class Surroundings(NamedTuple):
    """Of one frame. A plain repulsion stands in for the real forces: symmetry cancels both alike."""

    push: Floats  # (atoms,): the net repulsion, over that of all the atom's bonds
    shear: Floats  # (3,): the shear stresses yz, xz and xy of that repulsion, over its pressure
    marks: Floats  # (3, atoms), sorted: none changes if the frame is moved, turned or renumbered


def surroundings(frames: list[Frame], cutoff: float) -> Iterator[Surroundings]:
    elements = elements_of(frames)
    for batch in batches(frames, elements, cutoff) if frames else ():
        bonds, kinds = batch.bonds(), 1 + batch.species / len(elements)
        fading = (1 - bonds.distances / cutoff) ** 2
        strengths = fading * kinds[bonds.neighbours] / bonds.distances**3
        directions = bonds.vectors.T / bonds.distances
        terms = [
            strengths,
            *(strengths * directions),
            *(strengths * directions[[1, 0, 0]] * directions[[2, 2, 1]]),
        ]
        terms.append(fading * kinds[bonds.neighbours])
        sums = np.array([np.bincount(bonds.centres, term, batch.n_atoms) for term in terms], dtype=float)
        nearest = np.full(batch.n_atoms, cutoff)
        np.minimum.at(nearest, bonds.centres, bonds.distances)
        push = np.linalg.norm(sums[1:4], axis=0) / (sums[0] + 1e-12)
        marks = np.array([sums[7], nearest, push]) + 10 * kinds
        for own in map(slice, batch.first_atom[:-1], batch.first_atom[1:]):
            shear = sums[4:7, own].sum(axis=1) / (sums[0, own].sum() / 3 + 1e-12)
            yield Surroundings(push[own], shear, np.sort(marks[:, own]))
