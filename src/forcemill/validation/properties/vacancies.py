"""The formation energy of a vacancy, and the check that no defect gives energy."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np
from ase import Atoms

from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check, excused
from forcemill.validation.definition import Probe, Property, ReferenceKey, Tolerance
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
    # In eV, over the atoms of a compound. The chemical potentials cancel, as for a Schottky defect.
    mean_vacancy_energy: float | None = None


def vacancies(subject: Subject, crystal: Crystal) -> Vacancies:
    details, failures = defect_energies(subject, crystal, _vacancy_cells)
    own, mean = details.energies, None
    if len(own) > 1 and all(own.values()):
        mean = fmean(min(own[element].values()) for element in crystal.primitive.symbols)
    return Vacancies(details.lowest, details, mean, failures=failures)


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    for probe in defect_probes(subject, crystal, _vacancy_cells, _ENERGY):
        yield probe._replace(rows=[*probe.rows, _MEAN.key]) if len(crystal.elements) > 1 else probe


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


_TOLERANCE = Tolerance("defects", "vacancy", share=0.15, floor=0.1)
_ENERGY = DefectQuantity(
    "vacancy_formation_energy",
    "vacancy",
    "eV",
    reference=ReferenceKey("In eV; by element for a compound.", float | dict[str, float]),
    tolerance=_TOLERANCE,
)
_MEAN = DefectQuantity("mean_vacancy_energy", "mean vacancy", "eV", tolerance=_TOLERANCE)
VACANCIES = Property(
    Vacancies,
    vacancies,
    [_ENERGY, _MEAN],
    probes=_probes,
    ground_state_checks=_checks,
    labeller=True,
)
