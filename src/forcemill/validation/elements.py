"""The pure elements, from which compounds and their defects are formed."""

import numpy as np
from ase.data import atomic_numbers, reference_states

from forcemill.validation.crystals.cells import primitive_cell
from forcemill.validation.crystals.prototypes import build_prototype, usual_radius, usual_structure
from forcemill.validation.relax import relax, relax_structure
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject


def element_state(subject: Subject, crystal: Crystal, element: str) -> tuple[str, float]:
    """Return the name and energy per atom of the pure element: a named crystal, or its natural state."""
    if subject.charged:
        raise Failed("atoms with fixed charges form no pure elements")
    named = [other for other in crystal.others if other.elements == [element] and other.has_relaxed]
    if named:
        lowest = min(named, key=lambda other: other.energy)
        return lowest.name, lowest.energy
    if element not in subject.element_states:
        subject.element_states[element] = _natural_state(subject, element)
    return subject.element_states[element]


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
