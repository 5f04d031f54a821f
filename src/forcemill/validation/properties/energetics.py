"""Energies of perfect crystals: equation of state, competing structures, formation from the elements."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, reference_states
from numpy.polynomial import Polynomial

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.validation.crystals.cells import primitive_cell, scaled, shortest_distance, symmetry
from forcemill.validation.crystals.named import from_json, rival_names, to_json
from forcemill.validation.crystals.prototypes import (
    build_prototype,
    reduced_composition,
    usual_radius,
    usual_structure,
)
from forcemill.validation.properties.lattice import Crystal, relax_structure
from forcemill.validation.relax import relax
from forcemill.validation.subject import Failed, Subject

_VOLUMES = np.linspace(0.94, 1.06, 7)  # relative to the relaxed volume
_FIRST_CUBIC_GROUP = 195


def equation_of_state(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return E(V) per atom with shape and ions relaxed, and its third-order Birch-Murnaghan fit."""
    atoms = crystal.primitive
    group = symmetry(atoms).number
    volumes, energies = [], []
    for ratio in _VOLUMES:
        relaxed, energy = relax(
            subject,
            scaled(atoms, ratio ** (1 / 3)),
            subject.precision.defect_force,
            cell=group < _FIRST_CUBIC_GROUP,
            keep_volume=True,
        )
        if symmetry(relaxed).number == group:
            volumes.append(relaxed.get_volume() / len(atoms))
            energies.append(energy / len(atoms) - crystal.energy)
    if len(volumes) < 5:
        raise Failed("the symmetry changes within 6% of the relaxed volume")
    # The Birch-Murnaghan energy is a cubic in x = V^(-2/3).
    curve = Polynomial.fit(np.array(volumes) ** (-2 / 3), energies, 3)
    minima = [x.real for x in curve.deriv().roots() if np.isreal(x) and curve.deriv(2)(x.real) > 0]
    if not minima or not curve.domain[0] < minima[0] < curve.domain[1]:
        raise Failed("the energy has no minimum within 6% of the relaxed volume")
    x = float(minima[0])
    second, third = (float(np.real(curve.deriv(order)(x))) for order in (2, 3))
    return {
        "equation_of_state": {
            "volumes": volumes,
            "energies": energies,
            "volume": float(x**-1.5),
            "bulk_modulus": float(4 / 9 * x**3.5 * second * GPA_PER_EV_PER_A3),
            "bulk_modulus_derivative": float(4 + 2 / 3 * x * third / second),
        }
    }


def ranking(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the energy of each structure of the same composition above this crystal, in eV/atom."""
    own_energy = crystal.energy
    givens = {name: from_json(record["given"]) for name, record in crystal.relaxed.items()}
    structures: dict[str, Any] = {}
    failures = {}
    for name in rival_names(crystal.name, givens):
        start = givens[name] if name != crystal.name and name in givens else rival(name, crystal.primitive)
        try:
            relaxed, energy = relax_structure(subject, primitive_cell(start))
        except Failed as failure:
            failures[name] = str(failure)
            continue
        structures[name] = {"energy": round(energy - own_energy, 7) + 0.0, "structure": to_json(relaxed)}
    ordered = sorted(structures, key=lambda name: structures[name]["energy"])
    return {
        "structure_energies": {name: structures[name]["energy"] for name in ordered},
        "structures": {name: structures[name]["structure"] for name in ordered},
        "failures": failures,
    }


def rival(prototype: str, crystal: Atoms) -> Atoms:
    """Return the crystal's elements in another structure, with a like bond length and volume."""
    atoms = build_prototype(prototype, reduced_composition(crystal.symbols))
    same_bond = shortest_distance(crystal) / shortest_distance(atoms)
    same_volume = (crystal.get_volume() / len(crystal) / (atoms.get_volume() / len(atoms))) ** (1 / 3)
    return scaled(atoms, same_bond ** (2 / 3) * same_volume ** (1 / 3))


def formation(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the energy per atom above the elements, each in its own relaxed crystal or molecule."""
    if len(crystal.elements) == 1 or subject.charged:
        return {}
    states = {element: element_state(subject, crystal, element) for element in crystal.elements}
    mean = np.mean([states[element][1] for element in crystal.primitive.symbols])
    return {
        "formation_energy": float(crystal.energy - mean),
        "formation_from": {element: name for element, (name, _) in states.items()},
    }


def element_state(subject: Subject, crystal: Crystal, element: str) -> tuple[str, float]:
    """Return the name and energy per atom of the pure element: a named crystal, or its natural state."""
    if subject.charged:
        raise Failed("atoms with fixed charges form no pure elements")
    named = [other for other in crystal.others if other.elements == [element] and other.has_relaxed]
    if named:
        lowest = min(named, key=lambda other: other.energy)
        return lowest.name, lowest.energy
    if (key := f"element {element}") not in subject.memory:
        subject.memory[key] = _natural_state(subject, element)
    return subject.memory[key]  # type: ignore[no-any-return]


def _natural_state(subject: Subject, element: str) -> tuple[str, float]:
    if (reference_states[atomic_numbers[element]] or {}).get("symmetry") == "diatom":
        molecule = subject.in_vacuum([element] * 2, 2 * usual_radius(element))
        return f"{element}2", relax(subject, molecule, subject.precision.defect_force)[1] / 2
    usual = usual_structure(element)
    energies, reason = {}, ""
    for name in [usual] if usual else ["fcc", "bcc", "hcp", "sc", "diamond"]:
        try:
            energies[name] = relax_structure(subject, primitive_cell(build_prototype(name, {element: 1})))[1]
        except Failed as failure:
            reason = f"pure {element} ({name}) does not relax: {failure}"
    if not energies:
        raise Failed(reason)
    return min(energies.items(), key=lambda item: item[1])
