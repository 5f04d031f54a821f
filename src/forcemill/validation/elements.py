"""The pure elements, from which compounds and their defects are formed."""

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers, reference_states

from forcemill.validation.crystals.cells import primitive_cell
from forcemill.validation.crystals.prototypes import build_prototype, usual_radius, usual_structure
from forcemill.validation.definition import Probe
from forcemill.validation.relax import relax, relax_structure
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import ElementState, Failed, Subject


def element_state(subject: Subject, crystal: Crystal, element: str) -> ElementState:
    """Return the pure element: a named crystal, or its natural state."""
    if subject.charged:
        raise Failed("atoms with fixed charges form no pure elements")
    named = [each for each in (crystal, *crystal.others) if each.elements == [element] and each.has_relaxed]
    if named:
        lowest = min(named, key=lambda other: other.energy)
        return ElementState(lowest.name, lowest.energy, lowest.primitive)
    if element not in subject.element_states:
        subject.element_states[element] = _natural_state(subject, element)
    return subject.element_states[element]


def _natural_state(subject: Subject, element: str) -> ElementState:
    if (reference_states[atomic_numbers[element]] or {}).get("symmetry") == "diatom":
        start = subject.in_vacuum([element] * 2, 2 * usual_radius(element))
        molecule, energy = relax(subject, start, subject.precision.defect_force)
        return ElementState(f"{element}2", energy / 2, molecule)
    usual = usual_structure(element)
    states, reason = [], ""
    for name in [usual] if usual else ["fcc", "bcc", "hcp", "sc", "diamond"]:
        try:
            atoms, energy = relax_structure(subject, primitive_cell(build_prototype(name, {element: 1})))
            states.append(ElementState(name, energy, atoms))
        except Failed as failure:
            reason = f"pure {element} ({name}) does not relax: {failure}"
    if not states:
        raise Failed(reason)
    return min(states, key=lambda state: state.energy)


def formation_probe(subject: Subject, crystal: Crystal, compound: Atoms, label: str, row: str) -> Probe:
    """Return a compound with its elements, and the coefficients of its formation energy per atom."""
    counts = compound.symbols.formula.count()
    pure = [element_state(subject, crystal, element).atoms for element in counts]
    shares = [-count / len(compound) / len(atoms) for count, atoms in zip(counts.values(), pure, strict=True)]
    return Probe(label, [row], [*pure, compound], [*shares, 1 / len(compound)])


def chemical_potentials(subject: Subject, crystal: Crystal) -> tuple[dict[str, float], str]:
    """Return each element's energy in its own state, all shifted alike to add up to the crystal's.

    For one element this is the crystal's energy per atom. The elements' energy zeros cancel.
    """
    if len(crystal.elements) == 1:
        return {crystal.elements[0]: crystal.energy}, "the crystal"
    try:
        own = {element: element_state(subject, crystal, element).energy for element in crystal.elements}
        convention = "the pure elements, plus the formation energy per atom"
    except Failed:
        own = {element: subject.atom_energy(element) for element in crystal.elements}
        convention = "isolated atoms, minus the cohesive energy per atom"
    shift = crystal.energy - float(np.mean([own[element] for element in crystal.primitive.symbols]))
    return {element: energy + shift for element, energy in own.items()}, convention
