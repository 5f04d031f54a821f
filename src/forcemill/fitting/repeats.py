"""Frames that only repeat a smaller cell, as strained perfect crystals do.

A fit need compute only that cell.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.fitting.labels import Labels
from forcemill.fitting.weighting import Weighting

_SAME_PLACE, _SAME_FORCE = 2e-5, 2e-3  # Å, eV/Å
_FEWEST_ATOMS, _MOST_ATOMS = 8, 1024
_BINS, _OFF_GRID = 50, 0.1371  # the offset keeps symmetric sites away from the edges of bins
_SHIFTS = np.array([*product((-1, 0, 1), repeat=3)])


class Folded(NamedTuple):
    frame: Frame  # its squared errors are those of the whole frame
    sites: Ints | None = None  # for each atom of the whole, its twin here; None if nothing was folded

    def unfold(self, labels: Labels) -> Labels:
        if self.sites is None:
            return labels
        energy = labels.energy * len(self.sites) / len(self.frame)
        return Labels(energy, labels.forces[self.sites], labels.stress, labels.densities[:, self.sites])


def folded(frame: Frame, weighting: Weighting) -> Folded:
    is_plain = frame.atom_weights is None and not (weighting.per_atom_count or weighting.residual)
    if not (is_plain and _FEWEST_ATOMS <= len(frame) <= _MOST_ATOMS and frame.pbc.all()):
        return Folded(frame)
    forces = frame.forces
    # The first atom of nearly every frame has no twin in its force, which is quick to see.
    if forces is not None and np.sum(np.abs(forces - forces[0]).max(axis=1) < _SAME_FORCE) < 2:
        return Folded(frame)
    found = _smallest_cell(frame.species, frame.positions.tobytes(), frame.cell.tobytes())
    if found is None:
        return Folded(frame)
    cell, kept, sites = found
    repeats = len(frame) // len(kept)
    if frame.forces is not None:
        forces = np.array([frame.forces[sites == site].mean(axis=0) for site in range(len(kept))])
        if np.abs(forces[sites] - frame.forces).max() > _SAME_FORCE:
            return Folded(frame)
    on_energy, on_forces, on_stress = frame.label_weights
    small = replace(
        frame,
        species=tuple(frame.species[atom] for atom in kept),
        positions=frame.positions[kept],
        cell=cell,
        energy=None if frame.energy is None else frame.energy / repeats,
        forces=forces,
        label_weights=(on_energy, repeats * on_forces, on_stress),
    )
    return Folded(small, sites)


@lru_cache(maxsize=4096)
def _smallest_cell(
    species: tuple[str, ...], places: bytes, vectors: bytes
) -> tuple[Floats, Ints, Ints] | None:
    """Return that cell, the atoms that it keeps, and each atom's twin among those."""
    positions, cell, count = (
        np.frombuffer(places).reshape(-1, 3),
        np.frombuffer(vectors).reshape(3, 3),
        len(species),
    )
    # In a cell of N atoms, N times a translation is a lattice vector. So translations are whole numbers here.
    scaled = count * np.linalg.solve(cell.T, (positions - positions[0]).T).T
    whole = np.floor(scaled + _OFF_GRID).astype(np.int64)
    rests = ((scaled + _OFF_GRID - whole) * _BINS).astype(np.int64) @ [1, _BINS, _BINS**2]
    kinds = rests + _BINS**3 * np.unique(species, return_inverse=True)[1]
    shifts = whole[kinds == kinds[0]]
    if len(shifts) < 2:
        return None
    codes = ((whole + shifts[:, None]) % count) @ [1, count, count**2] + count**3 * kinds
    holds = np.isin(codes, codes[0]).all(axis=1)
    _, kept, sites = np.unique(codes[holds].min(axis=0), return_index=True, return_inverse=True)
    repeats = int(holds.sum())
    if repeats < 2 or repeats * len(kept) != count:
        return None
    small = _shortest_basis(((shifts[holds] % count / count)[:, None] + _SHIFTS).reshape(-1, 3) @ cell)
    if not np.isclose(abs(np.linalg.det(cell) / np.linalg.det(small)), repeats):
        return None
    gaps = np.linalg.solve(small.T, (positions - positions[kept[sites]]).T).T
    return (small, kept, sites) if np.abs((gaps - np.rint(gaps)) @ small).max() < _SAME_PLACE else None


def _shortest_basis(vectors: Floats) -> Floats:
    """Return the three shortest that are independent."""
    vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1).round(6), kind="stable")][1:]
    first = vectors[0]
    second = vectors[np.argmax(np.linalg.norm(np.cross(first, vectors), axis=1) > 1e-3)]
    return np.array([first, second, vectors[np.argmax(np.abs(vectors @ np.cross(first, second)) > 1e-3)]])
