"""The lattice constants and the cohesive energy, which the relaxation itself gives."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from ase import Atoms
from msgspec import Meta
from msgspec.structs import replace

from forcemill.base.arrays import Floats
from forcemill.settings.kinds import Positive
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check, excused
from forcemill.validation.crystals.cells import primitive_cell, symmetry
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.definition import (
    CrystalContext,
    FitTarget,
    Property,
    Quantity,
    ReferenceKey,
    Tolerance,
)
from forcemill.validation.moving_crystal import FittedCrystal
from forcemill.validation.records import CrystalProperties, PropertyResult, Region
from forcemill.validation.relax import relax_structure
from forcemill.validation.relaxed import Relaxation
from forcemill.validation.subject import Failed, Subject


class Lattice(PropertyResult):
    lattice_constants: list[float]  # Å, of the given cell
    lattice_angles: list[float]
    volume_per_atom: float  # Å³
    cohesive_energy: float | None  # eV/atom; None if the energies of isolated atoms are not known


def relax_lattice(subject: Subject, given: Atoms, record: Relaxation) -> Relaxation:
    """Return the record with the given cell's lattice constants, the energies and the primitive cell."""
    start = primitive_cell(given)
    relaxed, energy = relax_structure(subject, start)
    multiples = np.rint(given.cell.array @ np.linalg.inv(start.cell.array))
    parameters = Atoms(cell=multiples @ relaxed.cell.array).cell.cellpar()
    try:
        cohesive_energy: float | None = _mean_atom_energy(subject, given) - energy
    except Failed:
        cohesive_energy = None
    return replace(
        record,
        lattice_constants=parameters[:3].tolist(),
        lattice_angles=parameters[3:].tolist(),
        volume_per_atom=float(relaxed.get_volume() / len(relaxed)),
        cohesive_energy=cohesive_energy,
        energy=energy,
        space_group=symmetry(relaxed).international,
        space_group_number=int(symmetry(relaxed).number),
        primitive=Structure.of(primitive_cell(relaxed)),
    )


def lattice_of(record: Relaxation) -> Lattice | None:
    if record.lattice_constants is None or record.lattice_angles is None or record.volume_per_atom is None:
        return None
    return Lattice(
        record.lattice_constants, record.lattice_angles, record.volume_per_atom, record.cohesive_energy
    )


def _mean_atom_energy(subject: Subject, atoms: Atoms) -> float:
    counts = atoms.symbols.formula.count()
    return float(sum(n * subject.atom_energy(element) for element, n in counts.items()) / len(atoms))


class _LatticeConstants(Quantity):
    def owns(self, name: str) -> bool:
        return name in ("a", "b", "c")

    def values(self, result: Lattice, record: CrystalProperties, also: Sequence[str]) -> dict[str, float]:
        lengths = dict(zip("abc", result.lattice_constants, strict=True))
        return {
            name: x for name, x in lengths.items() if name in ("a", *also) or abs(x - lengths["a"]) > 1e-5
        }

    def references(self, given: Sequence[float], context: CrystalContext) -> dict[str, float]:
        return dict(zip(("a", "ac", "abc")[len(given) - 1], given, strict=True))

    def label_of(self, name: str, record: CrystalProperties) -> str:
        return name


class _CohesiveEnergy(Quantity):
    def label_of(self, name: str, record: CrystalProperties) -> str:
        return self.label if record.cohesive_energy_determined else f"{self.label} (not determined)"

    def why_undetermined(self, record: CrystalProperties) -> str | None:
        return None if record.cohesive_energy_determined else "not determined without isolated_atom_energies"


def _fitted_lengths(crystal: FittedCrystal, names: Sequence[str]) -> dict[str, Floats]:
    return dict(zip("abc", crystal.own.lengths(crystal.multiples), strict=True))


def _fitted_cohesion(crystal: FittedCrystal, names: Sequence[str]) -> dict[str, Floats]:
    return {"cohesive_energy": crystal.atom_energy() - crystal.own.energy()}


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if accept.stable_crystals:
        # A labeller that merely crashed in the relaxation is no witness, so the reasons must agree.
        yield excused(_relaxation_check, record, same_detail=True)


def _relaxation_check(record: CrystalProperties) -> Check:
    failure = record.failures.get("relaxation")
    detail = failure or f"it stays {record.crystal.space_group}"
    return Check("relaxation", failure is None, detail, Region("strain"))


LATTICE = Property(
    Lattice,
    lambda _, crystal: lattice_of(crystal.record),
    [
        _LatticeConstants(
            "lattice_constants",
            "lattice constant",
            "Å",
            reference=ReferenceKey(
                "[a], [a, c] or [a, b, c] of the given cell, in Å.",
                Annotated[list[Positive], Meta(min_length=1, max_length=3)],
            ),
            tolerance=Tolerance("lattice_constants", "strain", share=0.01),
            target=FitTarget("The unit is 0.001 Å.", 0.001, _fitted_lengths),
        ),
        _CohesiveEnergy(
            "cohesive_energy",
            "cohesive energy",
            "eV/atom",
            reference=ReferenceKey("In eV/atom, positive.", Positive),
            tolerance=Tolerance("energies", "strain", relative=False, share=0, floor=0.2),
            target=FitTarget("The unit is 1 meV/atom.", 0.001, _fitted_cohesion),
        ),
    ],
    checks=_checks,
    labeller=True,
)
