"""The structure of a crystal that is named by its formula alone: the labeller's lowest prototype.

An element keeps its natural structure, unless that is unstable in a universal model.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.base.records import Record, read_record
from forcemill.refinement.labellers.method import Attempt, LabelFailed
from forcemill.refinement.labelling import Labeller
from forcemill.settings.validation import CrystalSettings
from forcemill.validation.crystals.cells import conventional_cell, primitive_cell
from forcemill.validation.crystals.named import composition_in
from forcemill.validation.crystals.prototypes import build_prototype, prototypes_for, usual_structure
from forcemill.validation.crystals.tensors import is_stable
from forcemill.validation.properties.elastic import stiffness
from forcemill.validation.relax import relax_structure
from forcemill.validation.subject import COARSE, Failed, Subject

log = logging.getLogger(__name__)

_FOLDER = Path(".forcemill/structures")


class _Ranked(Record):
    structure: str
    energy: float  # eV/atom
    a: float  # Å


def with_structure(entry: str | CrystalSettings, labeller: Labeller) -> str | CrystalSettings:
    if isinstance(entry, str) or entry.file or entry.structure or not entry.formula:
        return entry
    composition = composition_in(entry.formula)
    if len(composition) == 1 and not labeller.is_universal:
        return entry
    formula = "".join(f"{name}{count}" for name, count in composition.items())
    if not (path := _FOLDER / f"{formula}-{labeller.fingerprint}.json").exists():
        subject = Subject(_Unstored(labeller), labeller.config.validate, COARSE)
        reason = _reason_to_rank(composition, subject)
        write_json(path, ranking := _ranking(composition, subject) if reason else [])
        if ranking:
            above = ", ".join(f"{each.structure} {each.energy - ranking[0].energy:.3f}" for each in ranking)
            log.warning(
                "%s %s. The labeller's lowest is taken, in eV/atom: %s.", entry.formula, reason, above
            )
    for lowest in read_record(path, list[_Ranked])[:1]:
        return replace(
            entry, name=entry.name or entry.formula, structure=lowest.structure, a=entry.a or lowest.a
        )
    return entry


def _reason_to_rank(composition: dict[str, int], subject: Subject) -> str | None:
    if len(composition) > 1:
        return "has no structure"
    if not (usual := usual_structure(*composition)):
        return None
    with suppress(Failed, LabelFailed, InputError):
        atoms, _ = relax_structure(subject, primitive_cell(build_prototype(usual, composition)))
        if is_stable(stiffness(subject, atoms)):
            return None
    return f"is {usual} in nature, but that structure is unstable in this model"


def _ranking(composition: dict[str, int], subject: Subject) -> list[_Ranked]:
    found = []
    for name in prototypes_for(composition):
        with suppress(Failed, LabelFailed, InputError):
            start = build_prototype(name, composition)
            atoms, energy = relax_structure(subject, primitive_cell(start))
            stretch = conventional_cell(atoms).cell.lengths()[0] / conventional_cell(start).cell.lengths()[0]
            found.append(_Ranked(name, energy, round(float(stretch * start.cell.lengths()[0]), 3)))
    return sorted(found, key=lambda each: each.energy)


class _Unstored(BaseCalculator):
    """The steps of these relaxations are no labels for a fit, so they stay out of the store."""

    implemented_properties = ["energy", "free_energy", "forces", "stress"]

    def __init__(self, labeller: Labeller) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._method = labeller.method

    def calculate(self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str]) -> None:
        frame = Frame(tuple(atoms.symbols), atoms.get_positions(), atoms.cell.array.copy())
        label = self._method.compute(frame, Attempt(_FOLDER, (), 1, lock=-1))
        self.results = {
            "energy": label.energy,
            "free_energy": label.energy,
            "forces": label.forces,
            "stress": label.stress,
        }
