"""Formation energies of vacancies and self-interstitials, relaxed at the perfect crystal's lattice."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import find_mic
from scipy.spatial import Voronoi

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import point_group, shortest_distance, supercell, symmetry, widths
from forcemill.validation.properties.energetics import element_state
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.relax import relax
from forcemill.validation.subject import Failed, Subject

# Yields a name and an unrelaxed cell for each way to make the defect with one element.
Maker = Callable[[Atoms, Atoms, str, int], Iterator[tuple[str, Atoms]]]
_DUMBBELL_AXES = ((1, 0, 0), (1, 1, 0), (1, 1, 1), (0, 0, 1))
_DUMBBELL_LENGTH = 0.85  # of a bond
_RESTLESS = 0.12  # of a bond; if half the atoms move further, the crystal has transformed


def vacancies(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    return _defects(subject, crystal, "vacancy", _vacancy_cells)


def interstitials(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    return _defects(subject, crystal, "interstitial", _interstitial_cells)


def _defects(subject: Subject, crystal: Crystal, kind: str, maker: Maker) -> dict[str, Any]:
    """Return each variant's energy in eV, and the lowest: one number, or by element for a compound."""
    perfect = supercell(crystal.conventional, subject.settings["supercell_atoms"])
    perfect_energy, bond = subject.energy(perfect), shortest_distance(crystal.primitive)
    potentials, convention = chemical_potentials(subject, crystal)
    energies: dict[str, dict[str, float]] = {element: {} for element in crystal.elements}
    failures = {}
    for element in crystal.elements:
        for name, start in maker(crystal.conventional, perfect, element, subject.precision.variants):
            try:
                energy = relaxed_defect(subject, start, bond)[1]
            except Failed as failure:
                failures[f"{element} {name}"] = str(failure)
                continue
            added = len(start) - len(perfect)
            energies[element][name] = energy - perfect_energy - added * potentials[element]
    if not any(energies.values()):
        raise Failed(next(iter(failures.values())))
    lowest = {element: min(variants.values(), default=None) for element, variants in energies.items()}
    return {
        f"{kind}_formation_energy": lowest if len(lowest) > 1 else lowest[crystal.elements[0]],
        f"{kind}_details": {
            "energies": energies,
            "supercell_atoms": len(perfect),
            "chemical_potentials": potentials,
            "chemical_potentials_from": convention,
        },
        "failures": failures,
    }


def relaxed_defect(subject: Subject, start: Atoms, bond: float) -> tuple[Atoms, float]:
    """Relax the atoms of a cell with a defect, unless the crystal around it gives way."""
    relaxed, energy = relax(subject, start, subject.precision.defect_force)
    moves = relaxed.positions - start.positions
    if np.median(np.linalg.norm(moves - moves.mean(axis=0), axis=1)) > _RESTLESS * bond:
        raise Failed("the crystal around the defect changed its structure")
    return relaxed, energy


def chemical_potentials(subject: Subject, crystal: Crystal) -> tuple[dict[str, float], str]:
    """Return each element's energy in its own state, all shifted alike to add up to the crystal's.

    For one element this is the crystal's energy per atom. The elements' energy zeros cancel.
    """
    if len(crystal.elements) == 1:
        return {crystal.elements[0]: crystal.energy}, "the crystal"
    try:
        own = {element: element_state(subject, crystal, element)[1] for element in crystal.elements}
        convention = "the pure elements, plus the formation energy per atom"
    except Failed:
        own = {element: subject.atom_energy(element) for element in crystal.elements}
        convention = "isolated atoms, minus the cohesive energy per atom"
    shift = crystal.energy - float(np.mean([own[element] for element in crystal.primitive.symbols]))
    return {element: energy + shift for element, energy in own.items()}, convention


def _sites(conventional: Atoms, element: str, most: int) -> dict[str, int]:
    """Return one atom of each symmetry-distinct site of an element, by Wyckoff letter."""
    dataset = symmetry(conventional)
    indices = [i for i in np.unique(dataset.equivalent_atoms) if conventional.symbols[i] == element][:most]
    letters = [dataset.wyckoffs[i] for i in indices]
    return {
        f"site {letter}" + (str(place + 1) if letters.count(letter) > 1 else ""): int(index)
        for place, (letter, index) in enumerate(zip(letters, indices, strict=True))
    }


def _vacancy_cells(
    conventional: Atoms, perfect: Atoms, element: str, most: int
) -> Iterator[tuple[str, Atoms]]:
    for name, index in _sites(conventional, element, 2 * most).items():
        yield name, perfect[np.arange(len(perfect)) != index]


def _interstitial_cells(
    conventional: Atoms, perfect: Atoms, element: str, most: int
) -> Iterator[tuple[str, Atoms]]:
    index = next(iter(_sites(conventional, element, 1).values()))
    rotations, length = point_group(conventional), _DUMBBELL_LENGTH * shortest_distance(conventional)
    seen = np.zeros((1, 3))
    for indices in _DUMBBELL_AXES:
        axis = np.array(indices) @ conventional.cell.array
        axis /= np.linalg.norm(axis)
        if np.abs(seen @ axis).max() < 0.999:
            seen = np.vstack([seen, rotations @ axis])
            cell = perfect + Atoms(element, [perfect.positions[index] + axis * length / 2])
            cell.positions[index] -= axis * length / 2
            yield f"dumbbell [{''.join(map(str, indices))}]", cell
    for place, (position, coordination) in enumerate(_voids(conventional)[: min(most, 2)]):
        yield f"void {place + 1}, {coordination}-fold", perfect + Atoms(element, [position])


def _voids(conventional: Atoms) -> list[tuple[Floats, int]]:
    """Return the symmetry-distinct corners of the Voronoi cells, roomiest first, with their coordination."""
    cell = conventional.cell.array
    margin = np.ceil(2 * shortest_distance(conventional) / widths(cell)).astype(int)
    points = conventional.repeat(2 * margin + 1).positions - margin @ cell
    corners = Voronoi(points).vertices
    fractions = corners @ np.linalg.inv(cell)
    corners = corners[((fractions > -1e-6) & (fractions < 1 - 1e-6)).all(axis=1)]
    distances = np.linalg.norm(corners[:, None] - points, axis=2)
    radii = distances.min(axis=1)
    dataset = symmetry(conventional)
    voids: list[tuple[Floats, int]] = []
    taken = np.zeros(len(corners), dtype=bool)
    for index in np.argsort(-radii.round(6), kind="stable"):
        if not taken[index] and len(voids) < 2:
            voids.append((corners[index], int((distances[index] < 1.05 * radii[index]).sum())))
            images = (
                dataset.rotations @ np.linalg.solve(cell.T, corners[index]) + dataset.translations
            ) @ cell
            gaps = find_mic((corners[:, None] - images).reshape(-1, 3), cell)[1]
            taken |= gaps.reshape(len(corners), -1).min(axis=1) < 0.1
    return voids
