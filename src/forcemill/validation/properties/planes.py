"""Planar defects: relaxed low-index surfaces, and the generalised stacking-fault curve."""

from itertools import product
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.constraints import FixCartesian

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import (
    deformed,
    point_group,
    primitive_cell,
    shortest_distance,
    symmetry,
)
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.relax import relax
from forcemill.validation.subject import Failed, Subject

_J_PER_M2 = units.m**2 / units.J  # in one eV/Å²
_LOW_INDICES = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1))
_HEXAGONAL_INDICES = ((0, 0, 1), (1, 0, 0), (1, 1, 0))
_SAME_LAYER = 0.05  # Å
_RESTLESS = 0.15  # of a bond, between atoms in the middle of a slab
_FAULT_POINTS = 11


def surfaces(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the energy in J/m² of each plane's best termination.

    Slabs are stoichiometric and not reconstructed. If the two faces differ, the value is their mean.
    """
    energies: dict[str, float | None] = {}
    failures = {}
    bond = shortest_distance(crystal.primitive)
    for name, normal in low_index_planes(crystal.conventional).items():
        cell = oriented_cell(crystal.conventional, normal)
        slabs = [_slab(subject, cell, height) for height, _ in _cuts(cell)]
        # Terminations of equal energy are alike by symmetry.
        distinct = {round(subject.energy(slab), 4): slab for slab in slabs[: 8 * subject.precision.variants]}
        try:
            lowest = _best_termination(subject, [distinct[key] for key in sorted(distinct)], bond)
        except Failed as failure:
            energies[name], failures[name] = None, str(failure)
            continue
        energies[name] = (lowest - len(slabs[0]) * crystal.energy) / (2 * _area(cell)) * _J_PER_M2
    return {"surface_energies": energies, "failures": failures}


def _best_termination(subject: Subject, slabs: list[Atoms], bond: float) -> Any:
    energies, reason = [], ""
    for slab in slabs[: subject.precision.variants]:
        try:
            relaxed, energy = relax(subject, slab, subject.precision.defect_force)
            heights = slab.positions[:, 2]
            inner = np.abs(heights - heights.mean()) < np.ptp(heights) / 4
            moves = (relaxed.positions - slab.positions)[inner]
            if len(moves) and np.linalg.norm(moves - moves.mean(axis=0), axis=1).mean() > _RESTLESS * bond:
                raise Failed("the inside of the slab changed its structure")
            energies.append(energy)
        except Failed as failure:
            reason = str(failure)
    if not energies:
        raise Failed(reason)
    return min(energies)


def stacking_fault(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the energy in J/m² as half a slab slides over the other, with atoms free along the normal.

    The plane is the low-index one with the widest gap between layers. The slip is the shortest lattice
    vector in it or, if it is a triangular net, the Shockley partial, which ends at the intrinsic fault.
    """
    planes = low_index_planes(crystal.conventional)
    cells = {name: oriented_cell(crystal.conventional, normal) for name, normal in planes.items()}
    plane = max(cells, key=lambda name: round(_cuts(cells[name])[0][1], 3))
    cell = cells[plane]
    first, second = cell.cell.array[:2]
    second = second * np.sign(first @ second + 1e-9)
    lengths = np.linalg.norm([first, second, first - second], axis=1)
    partial = bool(np.ptp(lengths) < 1e-3)
    slips = [(first + second) / 3, -(first + second) / 3] if partial else [first]
    probe = 1.0 if partial else 0.5
    slab, slip = min(
        product([_slab(subject, cell, height, even=True) for height, _ in _cuts(cell)[:4]], slips),
        key=lambda pair: round(
            subject.energy(_slipped(pair[0], probe * pair[1])) - subject.energy(pair[0]), 6
        ),
    )
    upper = _upper_half(slab)
    slab.set_constraint(FixCartesian(range(len(slab)), mask=(True, True, False)))
    fractions, totals = np.linspace(0, 1, _FAULT_POINTS), []
    for fraction in fractions:
        slab, energy = relax(subject, slab, subject.precision.defect_force)
        totals.append(energy)
        if fraction < 1:
            slab.positions[upper] += slip / (_FAULT_POINTS - 1)
    energies = (np.array(totals) - totals[0]) / _area(cell) * _J_PER_M2
    return {
        "stacking_fault_energy": round(float(energies[-1]), 4) + 0.0 if partial else None,
        "unstable_stacking_fault_energy": _peak(energies),
        "stacking_fault": {
            "plane": plane,
            "slip": (slip @ cell.info["axes"] @ np.linalg.inv(crystal.conventional.cell.array))
            .round(4)
            .tolist(),
            "shifts": (fractions * np.linalg.norm(slip)).tolist(),
            "energies": energies.tolist(),
        },
    }


def _peak(values: Floats) -> float:
    """Return the maximum of evenly spaced values, refined by a parabola."""
    top = int(values.argmax())
    if top in (0, len(values) - 1):
        return float(values[top])
    left, middle, right = values[top - 1 : top + 2]
    return float(middle + (right - left) ** 2 / (8 * (2 * middle - left - right)))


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


def _cuts(cell: Atoms) -> list[tuple[float, float]]:
    """Return the height and width in Å of each gap between layers, the widest first."""
    period = cell.cell[2, 2]
    heights = np.sort(cell.positions[:, 2] % period)
    gaps = np.diff(heights, append=heights[0] + period)
    order = np.argsort(-gaps.round(6), kind="stable")
    kept = [i for i in order if gaps[i] > _SAME_LAYER] or [order[0]]
    return [(float(heights[i] + gaps[i] / 2), float(gaps[i])) for i in kept]


def _slab(subject: Subject, cell: Atoms, height: float, even: bool = False) -> Atoms:
    """Return whole repeats of the cell, cut at a height, with vacuum above."""
    unit = cell.copy()
    unit.positions[:, 2] -= height
    unit.wrap()
    period = unit.cell[2, 2]
    repeats = int(np.ceil(subject.precision.slab_thickness / period))
    repeats += repeats % 2 if even else 0
    slab: Atoms = unit.repeat((1, 1, repeats))
    slab.cell[2] = [0, 0, repeats * period + subject.precision.vacuum]
    return slab


def _upper_half(slab: Atoms) -> Any:
    return np.arange(len(slab)) >= len(slab) // 2


def _slipped(slab: Atoms, slip: Floats) -> Atoms:
    moved: Atoms = slab.copy()
    moved.positions[_upper_half(slab)] += slip
    return moved


def _area(cell: Atoms) -> float:
    return float(cell.cell.area(2))
