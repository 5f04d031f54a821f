"""Low-index planes of a crystal, and slabs cut along them."""

from itertools import product

import numpy as np
from ase import Atoms, units

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import (
    deformed,
    point_group,
    primitive_cell,
    shortest_distance,
    symmetry,
)
from forcemill.validation.subject import Subject

J_PER_M2 = units.m**2 / units.J  # in one eV/Å²
_LOW_INDICES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1))
_HEXAGONAL_INDICES = ((0, 0, 1), (1, 0, 0), (1, 1, 0))
_SAME_LAYER = 0.05  # Å
_LEAST_BONDS = 4  # across a slab; large atoms need more than the usual thickness


def low_index_planes(conventional: Atoms) -> dict[str, Floats]:
    """Return the unit normals of the symmetry-distinct planes, by their Miller(-Bravais) indices."""
    hexagonal = 143 <= symmetry(conventional).number <= 194
    rotations, planes = point_group(conventional), {}
    seen = np.zeros((1, 3))
    for h, k, m in _HEXAGONAL_INDICES if hexagonal else _LOW_INDICES:
        normal = np.linalg.solve(conventional.cell.array, [h, k, m])
        normal /= np.linalg.norm(normal)
        if np.abs(seen @ normal).max() < 1 - 1e-6:
            seen = np.vstack([seen, rotations @ normal])
            planes[f"{h}{k}{-h - k if hexagonal else ''}{m}"] = normal
    return planes


def oriented_cell(conventional: Atoms, normal: Floats) -> Atoms:
    """Return a primitive cell whose first two vectors are the shortest in the plane, with the normal as z.

    ``info["axes"]`` holds the new x, y and z as rows.
    """
    atoms = primitive_cell(conventional)
    vectors = np.array(list(product(range(-4, 5), repeat=3))) @ atoms.cell.array
    vectors = vectors[np.argsort(np.linalg.norm(vectors, axis=1).round(6), kind="stable")][1:]
    heights = vectors @ normal
    in_plane = vectors[np.abs(heights) < 1e-4]
    first = in_plane[0]
    second = in_plane[np.cross(first, in_plane) @ normal > 1e-3][0]
    third = vectors[np.abs(heights - heights[heights > 1e-4].min()) < 1e-4][0]
    atoms.set_cell([first, second, third])
    atoms.wrap()
    x = first / np.linalg.norm(first)
    axes = np.array([x, np.cross(normal, x), normal])
    atoms = deformed(atoms, axes.T)
    atoms.info["axes"] = axes
    return atoms


def cuts(cell: Atoms) -> list[tuple[float, float]]:
    """Return the height and width in Å of each gap between layers, the widest first."""
    period = cell.cell[2, 2]
    heights = np.sort(cell.positions[:, 2] % period)
    gaps = np.diff(heights, append=heights[0] + period)
    order = np.argsort(-gaps.round(6), kind="stable")
    kept = [i for i in order if gaps[i] > _SAME_LAYER] or [order[0]]
    return [(float(heights[i] + gaps[i] / 2), float(gaps[i])) for i in kept]


def slab_of(subject: Subject, cell: Atoms, height: float, even: bool = False) -> Atoms:
    """Return whole repeats of the cell, cut at a height, with vacuum above."""
    unit = cell.copy()
    unit.positions[:, 2] -= height
    unit.wrap()
    period = unit.cell[2, 2]
    repeats = int(
        np.ceil(max(subject.precision.slab_thickness, _LEAST_BONDS * shortest_distance(cell)) / period)
    )
    repeats += repeats % 2 if even else 0
    slab: Atoms = unit.repeat((1, 1, repeats))
    slab.cell[2] = [0, 0, repeats * period + subject.precision.vacuum]
    return slab


def area(cell: Atoms) -> float:
    return float(cell.cell.area(2))
