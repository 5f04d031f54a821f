"""One verdict from held-out errors, properties and the LAMMPS check."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.data.checks.records import Finding
from forcemill.fitting.records import Figures
from forcemill.formats.records import ExportCheck
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.advice import data_to_add
from forcemill.validation.checks import Check
from forcemill.validation.records import CheckOutcome, Hint, Properties, Region, Verdict, row_name
from forcemill.validation.registry import FIRST_CHECKS, all_properties
from forcemill.validation.tolerances import reference_checks, unverified_rows

__all__ = ["Verdict", "judge"]

# Forces weaker than this, in eV/Å, are no scale for an error: the structures are nearly at rest.
_WEAKEST_FORCES = 0.05


def judge(
    accept: AcceptSettings,
    errors: Figures | None = None,
    properties: Properties | None = None,
    lammps: ExportCheck | None = None,
    findings: Sequence[Finding] | None = None,
) -> Verdict:
    """Return the verdict.

    ``errors`` are those on held-out frames; ``findings`` is None if none was sought.
    """
    # Each check, with the name of its crystal.
    checks: list[tuple[Check, str | None]] = [
        (check, None) for check in (*label_checks(accept, findings), *_error_checks(accept, errors))
    ]
    if properties is None:
        checks.append((Check("properties", None, "not computed"), None))
    else:
        checks += _property_checks(accept, properties)
    if accept.lammps:
        passed, detail = (lammps.passed, lammps.detail) if lammps else (None, "the export was not checked")
        checks.append((Check("LAMMPS", passed, detail), None))
    failed = [(check, crystal) for check, crystal in checks if check.passed is False]
    verified, missed, unverified = _row_names(accept, properties)
    hints = [
        Hint(own.kind, own.scale, own.temperature, own.structure, crystal=crystal, reason=check.name)
        for check, crystal in failed
        if (own := check.explore)
    ]
    return Verdict(
        accepted=not failed,
        reasons=[f"{check.name}: {check.detail}" for check, _ in failed],
        not_run=[f"{check.name}: {check.detail}" for check, _ in checks if check.passed is None],
        checks=[CheckOutcome(check.name, check.passed, check.detail) for check, _ in checks],
        explore=hints,
        verified=verified,
        missed=missed,
        unverified=unverified,
        data_to_add=data_to_add(hints),
    )


def label_checks(accept: AcceptSettings, findings: Sequence[Finding] | None) -> list[Check]:
    if findings is None or not accept.labels:
        return []
    certain = [Check(f"labels ({each.kind})", False, each.message) for each in findings if each.certain]
    return certain or [Check("labels", True, "they hold no certain mistake")]


def _error_checks(accept: AcceptSettings, errors: Figures | None) -> Iterator[Check]:
    force, scale = (errors.force_rmse, errors.force_rms) if errors else (None, None)
    if (limit := accept.relative_force_error) is not False:
        name = "held-out forces"
        if force is None or scale is None:
            yield Check(name, None, "no held-out structure has forces")
        elif scale < _WEAKEST_FORCES and limit * scale < force <= limit * _WEAKEST_FORCES:
            yield Check(name, None, f"the data's RMS force of {scale:.2g} eV/Å is too small to judge by")
        else:
            share = f"{force / scale:.0%} of" if scale else "more than"
            detail = f"the error of {force:.3g} eV/Å is {share} the data's RMS force (limit {limit:.0%})"
            yield Check(name, bool(force <= limit * scale), detail, Region("hot"))
    energy, stress = (errors.energy_rmse, errors.stress_rmse) if errors else (None, None)
    for error, most, label, unit, kind in (
        (force, accept.force_rmse, "force error", "eV/Å", "hot"),
        (energy, accept.energy_rmse, "energies", "eV/atom", "hot"),
        (stress and GPA_PER_EV_PER_A3 * stress, accept.stress_rmse, "stresses", "GPa", "strain"),
    ):
        if most is False:
            continue
        if error is None:
            yield Check(f"held-out {label}", None, "no held-out structure has this label")
        else:
            detail = f"the error is {error:.3g} {unit} (limit {most:g})"
            yield Check(f"held-out {label}", bool(error <= most), detail, Region(kind))


def _property_checks(accept: AcceptSettings, properties: Properties) -> Iterator[tuple[Check, str | None]]:
    definitions = all_properties(FIRST_CHECKS).values()
    if not properties.crystals:
        yield Check("properties", None, "there is no crystal"), None
    for record in properties.crystals:
        checks: list[Check] = []
        for definition in definitions:
            checks += definition.checks(accept, record)
            if record is properties.crystals[0]:
                checks += definition.ground_state_checks(accept, record)
        for check in (*checks, *(check for _, check in reference_checks(accept, record))):
            yield replace(check, name=f"{check.name} of {record.crystal.name}"), record.crystal.name
    for part in (definition.common for definition in definitions if definition.common):
        yield from ((check, None) for check in part.checks(accept, properties.common))


def _row_names(accept: AcceptSettings, properties: Properties | None) -> tuple[list[str], ...]:
    """Return the rows that were judged against a reference value, those that missed it, and those without."""
    verified, missed, unverified = list[str](), list[str](), list[str]()
    for place, record in enumerate(properties.crystals if properties else ()):
        name = partial(row_name, crystal=record.crystal.name, place=place)
        judged = {name(row.property): check.passed for row, check in reference_checks(accept, record)}
        verified += [row for row, passed in judged.items() if passed is not None]
        missed += [row for row, passed in judged.items() if passed is False]
        unverified += [name(row.property) for row in unverified_rows(record)]
    return verified, missed, unverified
