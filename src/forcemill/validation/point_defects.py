"""What vacancies and interstitials share: both are relaxed at the perfect crystal's lattice."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from ase import Atoms

from forcemill.base.errors import InputError
from forcemill.base.records import Record
from forcemill.validation.crystals.cells import shortest_distance, supercell, symmetry
from forcemill.validation.definition import CrystalContext, Probe, Quantity
from forcemill.validation.elements import chemical_potentials
from forcemill.validation.relax import relax
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

# Yields a name and an unrelaxed cell for each way to make the defect with one element.
Maker = Callable[[Atoms, Atoms, str, int], Iterator[tuple[str, Atoms]]]
_RESTLESS = 0.12  # of a bond; if half the atoms move further, the crystal has transformed
_NUDGE, _DEEPER = 0.015, 0.1  # of a bond, and eV

DefectEnergy = float | dict[str, float | None] | None  # eV: one number, or by element for a compound


class DefectDetails(Record):
    energies: dict[str, dict[str, float]]  # eV, by element and variant
    supercell_atoms: int
    chemical_potentials: dict[str, float]  # eV
    chemical_potentials_from: str

    @property
    def lowest(self) -> DefectEnergy:
        lowest = {element: min(own.values(), default=None) for element, own in self.energies.items()}
        return lowest if len(lowest) > 1 else next(iter(lowest.values()))


class DefectQuantity(Quantity):
    """A formation energy, which a compound has for each element."""

    def references(self, given: Any, context: CrystalContext) -> dict[str, float]:
        by_row = self.by_row(given)
        if len(context.elements) == 1 and by_row:
            return {self.key: next(iter(by_row.values()))}
        return by_row

    def check_reference(self, given: Any, context: CrystalContext) -> None:
        if set(given) - set(context.elements) if isinstance(given, Mapping) else len(context.elements) > 1:
            raise InputError(
                f"expected energies by element, found {given!r}",
                remedy="write {" + ", ".join(f"{element}: ..." for element in context.elements) + "}",
            )

    def must_be_positive(self, name: str) -> bool:
        # In a compound the sign depends on the chemical potentials.
        return name == self.key


def defect_energies(subject: Subject, crystal: Crystal, maker: Maker) -> tuple[DefectDetails, dict[str, str]]:
    """Return the energy of each variant of a defect, and why any has none."""
    perfect = supercell(crystal.conventional, subject.settings.supercell_atoms)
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
    return DefectDetails(energies, len(perfect), potentials, convention), failures


def defect_probes(subject: Subject, crystal: Crystal, maker: Maker, quantity: Quantity) -> Iterator[Probe]:
    """Yield the perfect supercell with the lowest variant of each element's defect."""
    perfect = supercell(crystal.conventional, subject.settings.supercell_atoms)
    bond, is_element = shortest_distance(crystal.primitive), len(crystal.elements) == 1
    for element in crystal.elements:
        starts = [
            cell for _, cell in maker(crystal.conventional, perfect, element, subject.precision.variants)
        ]
        ends = []
        for start in starts:
            with suppress(Failed):
                ends.append(relaxed_defect(subject, start, bond))
        cell = (
            _deepest(subject, *min(ends, key=lambda end: end[1]), bond)
            if ends
            else min(starts, key=subject.energy)
        )
        if is_element:
            yield Probe(quantity.label, [quantity.key], [perfect, cell], [-len(cell) / len(perfect), 1])
        else:
            yield Probe(f"{element} {quantity.label}", [f"{quantity.key}.{element}"], [perfect, cell])


def _deepest(subject: Subject, cell: Atoms, energy: float, bond: float) -> Atoms:
    """Return the relaxed cell, or a lower one that a nudge leads to.

    Only a label can tell if that is real.
    """
    nudged = cell.copy()
    nudged.rattle(_NUDGE * bond, seed=0)
    with suppress(Failed):
        other, lower = relaxed_defect(subject, nudged, bond)
        if lower < energy - _DEEPER:
            return other
    return cell


def relaxed_defect(subject: Subject, start: Atoms, bond: float) -> tuple[Atoms, float]:
    """Relax the atoms of a cell with a defect, unless the crystal around it gives way."""
    relaxed, energy = relax(subject, start, subject.precision.defect_force)
    moves = relaxed.positions - start.positions
    if np.median(np.linalg.norm(moves - moves.mean(axis=0), axis=1)) > _RESTLESS * bond:
        raise Failed("the crystal around the defect changed its structure")
    return relaxed, energy


def distinct_sites(conventional: Atoms, element: str, most: int) -> dict[str, int]:
    """Return one atom of each symmetry-distinct site of an element, by Wyckoff letter."""
    dataset = symmetry(conventional)
    indices = [i for i in np.unique(dataset.equivalent_atoms) if conventional.symbols[i] == element][:most]
    letters = [dataset.wyckoffs[i] for i in indices]
    return {
        f"site {letter}" + (str(place + 1) if letters.count(letter) > 1 else ""): int(index)
        for place, (letter, index) in enumerate(zip(letters, indices, strict=True))
    }
