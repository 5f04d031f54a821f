"""Scans to short distances, which find holes: places where atoms pushed together stop repelling."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.validation.crystals.cells import (
    neighbours,
    primitive_cell,
    scaled,
    shortest_distance,
    supercell,
)
from forcemill.validation.crystals.prototypes import usual_radius
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.subject import Subject

_CLOSEST = 0.2  # of a bond: where scans of two atoms end
_SMALLEST_SCALE = 0.65  # of lengths: where the compression ends, at 27% of the volume
_STEP = 0.0125  # of a bond
_SIGNIFICANT = 1.0  # eV: lower walls and shallower dips are wiggles


def dimers(subject: Subject, elements: Sequence[str]) -> dict[str, Any]:
    """Return the scan of each pair of elements in vacuum, in eV above the separated atoms."""
    scans = []
    for pair in combinations_with_replacement(elements, 2):
        bond = usual_radius(pair[0]) + usual_radius(pair[1])
        far = np.linspace(min(3 * bond, subject.precision.vacuum), 1.2 * bond, 30, endpoint=False)
        distances = np.concatenate([far, bond * np.arange(1.2, _CLOSEST, -_STEP)])

        def build(distance: float, pair: tuple[str, ...] = pair) -> Atoms:
            return subject.in_vacuum(list(pair), distance)

        energies = _energies(subject, build, distances) - sum(map(subject.atom_energy, pair))
        # A molecule's bond can be much shorter than the crystal's.
        scans.append(_scan(f"{'-'.join(pair)} dimer", "dimer", distances, energies, 0.5 * bond))
    return {"dimers": scans}


def holes(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return scans of the compressed crystal, in eV/atom, and of neighbours pushed together, in eV."""
    unit = primitive_cell(crystal.nearest_conventional)
    bond = shortest_distance(unit)
    distances = bond * np.arange(1, _SMALLEST_SCALE - 1e-9, -_STEP)
    energies = _energies(subject, lambda distance: scaled(unit, distance / bond), distances) / len(unit)
    scans = [_scan("compressed crystal", "compression", distances, energies - energies[0], 0.8 * bond)]
    scans[0]["bond"] = bond
    cell = supercell(crystal.nearest_conventional, 32)
    first, second, vectors = neighbours(cell, 1.75 * bond)
    lengths, species = np.linalg.norm(vectors, axis=1), np.array(cell.get_chemical_symbols())
    for pair in combinations_with_replacement(crystal.elements, 2):
        found = np.flatnonzero((species[first] == pair[0]) & (species[second] == pair[1]) & (first != second))
        if len(found):
            index = found[lengths[found].argmin()]
            distances = np.arange(lengths[index], _CLOSEST * bond, -_STEP * bond)
            energies = _energies(
                subject, _pusher(cell, first[index], second[index], vectors[index]), distances
            )
            name = f"{'-'.join(pair)} pair in the crystal"
            scans.append(_scan(name, "pair", distances, energies - energies[0], 0.7 * bond))
    return {"holes": scans}


def _pusher(cell: Atoms, first: int, second: int, vector: Floats) -> Callable[[float], Atoms]:
    def build(distance: float) -> Atoms:
        atoms: Atoms = cell.copy()
        move = vector * (1 - distance / np.linalg.norm(vector)) / 2
        atoms.positions[first] += move
        atoms.positions[second] -= move
        return atoms

    return build


def _energies(subject: Subject, build: Callable[[float], Atoms], distances: Floats) -> Floats:
    """Return the energies, with NaN from where the model can no longer be evaluated."""
    energies = np.full(len(distances), np.nan)
    energies[0] = subject.energy(build(distances[0]))
    for index in range(1, len(distances)):
        try:
            energies[index] = subject.attached(build(distances[index])).get_potential_energy()
        except (InputError, ArithmeticError):
            break
    return energies


def _scan(name: str, kind: str, distances: Floats, energies: Floats, short: float) -> dict[str, Any]:
    finite = np.isfinite(energies)
    return {
        "name": name,
        "kind": kind,
        "distances": distances[finite].round(5).tolist(),
        "energies": energies[finite].round(6).tolist(),
        "hole": find_hole(distances, energies, short),
    }


def find_hole(distances: Floats, energies: Floats, short: float) -> dict[str, Any] | None:
    """Return where a curve of falling distances has a hole, and the wall in eV that guards it; or None.

    A hole is a fall to under half the height of a repulsive wall, an energy at under ``short`` Å below all
    those further out, an energy that is not a number, or the lack of any wall.
    """
    well, wall, top = energies[0], 0.0, 0  # the lowest energy so far, the wall above it, and its place
    outer_well = np.nanmin(energies[distances >= short], initial=energies[0])
    for index, (distance, energy) in enumerate(zip(distances, energies, strict=True)):
        behind_wall = wall > _SIGNIFICANT and energies[top] - energy > max(_SIGNIFICANT, wall / 2)
        if np.isnan(energy) or behind_wall or (distance < short and energy < outer_well - _SIGNIFICANT / 2):
            return {
                "distance": float(distances[top if wall > 0 else index]),
                "barrier": float(wall),
                "cause": "the energy cannot be evaluated" if np.isnan(energy) else "the energy falls",
            }
        well = min(well, energy)
        if energy - well > wall:
            wall, top = energy - well, index
    if wall < _SIGNIFICANT / 10 or (wall < _SIGNIFICANT and distances[-1] < short / 2):
        return {"distance": float(short), "barrier": float(wall), "cause": "the atoms hardly repel"}
    return None
