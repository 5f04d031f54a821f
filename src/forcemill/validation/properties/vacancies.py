"""The formation energy of a vacancy, and the check that no defect gives energy."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from ase import Atoms

from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check, excused
from forcemill.validation.definition import Property, ReferenceKey, Tolerance
from forcemill.validation.point_defects import (
    DefectDetails,
    DefectEnergy,
    DefectQuantity,
    defect_energies,
    defect_probes,
    distinct_sites,
)
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.registry import quantity_of
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject


class Vacancies(PropertyResult):
    vacancy_formation_energy: DefectEnergy
    vacancy_details: DefectDetails


def vacancies(subject: Subject, crystal: Crystal) -> Vacancies:
    details, failures = defect_energies(subject, crystal, _vacancy_cells)
    return Vacancies(details.lowest, details, failures=failures)


def _vacancy_cells(
    conventional: Atoms, perfect: Atoms, element: str, most: int
) -> Iterator[tuple[str, Atoms]]:
    for name, index in distinct_sites(conventional, element, 2 * most).items():
        yield name, perfect[np.arange(len(perfect)) != index]


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if accept.stable_crystals:
        yield excused(_defect_check, record)


def _defect_check(record: CrystalProperties) -> Check:
    """A crystal that gains energy from a defect of any kind falls apart, however stiff it is."""
    check = Check("defects", None, "none was computed")
    for row in record.comparison:
        quantity = quantity_of(row.property)
        if row.value is None or quantity is None or not quantity.must_be_positive(row.property):
            continue
        if row.value <= 0:
            detail = f"the {row.label} has an energy of {row.value:.3g} {row.unit}"
            return Check("defects", False, detail, quantity.region(row, record))
        check = Check("defects", True, "all cost energy")
    return check


_ENERGY = DefectQuantity(
    "vacancy_formation_energy",
    "vacancy",
    "eV",
    reference=ReferenceKey("In eV; by element for a compound.", float | dict[str, float]),
    tolerance=Tolerance("defects", "vacancy", share=0.15, floor=0.1),
)
VACANCIES = Property(
    Vacancies,
    vacancies,
    [_ENERGY],
    probes=partial(defect_probes, maker=_vacancy_cells, quantity=_ENERGY),
    ground_state_checks=_checks,
    labeller=True,
)
