"""One self-contained result: the potential, the verdict, and what the report and the archive need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from msgspec.structs import replace

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json, write_text
from forcemill.base.records import read_record
from forcemill.base.text import read_json
from forcemill.data.checks.diagnose import diagnose, pair_knots
from forcemill.data.checks.records import Finding
from forcemill.data.dft_settings import teacher_of
from forcemill.data.record import ImportRecord
from forcemill.data.sets import read_set
from forcemill.engine.potential import Potential
from forcemill.fitting.records import FitRecord
from forcemill.fitting.uncertainty.records import Calibration
from forcemill.formats.native import read_native, write_native
from forcemill.formats.records import CHECK_FILE, ExportCheck
from forcemill.project import campaign, history
from forcemill.project.checks import examine_references
from forcemill.project.choice import FitChoice
from forcemill.project.data import CheckedData
from forcemill.project.files import atomic_folder, copy_file, copy_folder, join_files
from forcemill.project.provenance import provenance
from forcemill.refinement.records import Decision, RoundErrors
from forcemill.refinement.rounds import round_entry
from forcemill.report.details import DataRecord, JudgedErrors, Published
from forcemill.report.summary import CrossValidation, FinalFit, MeanFigures, Refit, Summary
from forcemill.search.records import OTHER_POTENTIAL, SearchRecord
from forcemill.settings.config import Config
from forcemill.validation.advice import TO_LABEL
from forcemill.validation.stored import read_properties
from forcemill.validation.verdict import judge

Imports = Mapping[str, ImportRecord]


@dataclass(frozen=True)
class Parts:
    """The files that a result is made of. A sequence may be empty."""

    potential: PathName
    properties: PathName
    to_label: PathName  # the structures that would settle what is unverified
    checked: PathName
    published: Sequence[PathName]  # the results of other potentials
    exports: Sequence[PathName]  # folders, named after their formats
    check: Sequence[PathName]  # of the export for LAMMPS
    calibration: PathName
    decision: PathName  # the last round's
    best: PathName  # the best round's potential
    folds: Sequence[PathName]  # their errors
    imports: Sequence[PathName]  # records, named after their sets
    # The fit that is judged on held-out data: the best round's, or the refit that descends from it.
    judged: PathName
    errors: PathName
    train: PathName
    held_out: Sequence[PathName]
    # The fit that gave the final potential.
    fit: PathName
    fitted: PathName
    settings: PathName
    search: Sequence[PathName]
    start: Sequence[PathName]
    other: Sequence[PathName]  # the potential that the search did not take, or null


def assemble_files(config: Config, choice: Mapping[str, Any], folder: PathName, **files: Any) -> None:
    assemble(config, FitChoice(**choice), Parts(**files), folder)


def assemble(config: Config, choice: FitChoice, parts: Parts, folder: PathName) -> None:
    imports = {Path(path).stem: read_record(path, ImportRecord) for path in parts.imports}
    potential = read_native(parts.potential)
    findings = read_record(parts.checked, CheckedData).findings
    if choice.has_new_files:
        findings = examine_references([Path(path).with_suffix(".extxyz") for path in parts.imports])
    summary = _summary(config, choice, parts, imports, potential, findings)
    potential.provenance |= {"accepted": summary.accepted, "rejected_because": summary.reasons}
    with atomic_folder(folder) as result:
        write_native(result / "potential.json", potential)
        write_json(result / "summary.json", summary)
        copy_file(parts.properties, result / "properties.json")
        if Path(parts.to_label).stat().st_size:
            copy_file(parts.to_label, result / TO_LABEL)
        for other in filter(read_json, parts.other):
            copy_file(other, result / OTHER_POTENTIAL)
        for export in map(Path, parts.exports):
            copy_folder(export, result / export.name)
            if not summary.accepted:
                lines = ["This potential was REJECTED:", *summary.reasons]
                write_text(result / export.name / "REJECTED.txt", "\n- ".join(lines) + "\n")
        for check in parts.check:
            copy_file(check, result / "lammps" / CHECK_FILE)
        _write_details(config, parts, imports, findings, result / "details")


def _summary(
    config: Config,
    choice: FitChoice,
    parts: Parts,
    imports: Imports,
    potential: Potential,
    findings: list[Finding],
) -> Summary:
    decision, scores = read_record(parts.decision, Decision), read_record(parts.errors, RoundErrors)
    errors = scores.held_out
    unexported = ExportCheck.not_checked("export.formats lacks lammps")
    lammps = read_record(parts.check[0], ExportCheck) if parts.check else unexported
    verdict = judge(
        config.accept, errors and errors.judged, read_properties(parts.properties), lammps, findings
    )
    rounds, best, refit = decision.rounds, choice.best_round, None
    if choice.has_new_files:
        # Without a labeller there is one round, which the refit repeats.
        rounds = rounds if config.labeller else []
        best = len(rounds) + 1
        rounds.append(round_entry(best, "new files", scores, verdict))
        refit = Refit([file.path for file in imports["added"].files], scores.earlier[0].test, rounds[-1].test)
    elif choice.searched_last:
        best = len(rounds) + 1
        rounds.append(round_entry(best, "search", scores, verdict))
    elif not config.labeller:
        rounds[-1] = replace(rounds[-1], accepted=verdict.accepted, reasons=verdict.reasons)
    fit = read_record(parts.fit, FitRecord)
    return Summary(
        accepted=verdict.accepted,
        reasons=verdict.reasons,
        stopped_because=decision.stopped_because or "",
        family=fit.family,
        elements=list(potential.elements),
        errors=errors.figures if errors else None,
        best_round=best,
        labels=decision.labels,
        rounds=rounds,
        final=FinalFit(fit.train.structures, fit.train.figures, refitted=choice.takes_all_data),
        checks=verdict.checks,
        not_run=verdict.not_run,
        lammps=lammps,
        calibration=read_record(parts.calibration, Calibration) if read_json(parts.calibration) else None,
        cross_validation=_cross_validation(parts.folds),
        chosen=read_record(parts.search[0], SearchRecord).chosen if parts.search else None,
        refit=refit,
        lineage=history.lineage(config.export, parts.best),
        verified=verdict.verified,
        missed=verdict.missed,
        unverified=verdict.unverified,
        data_to_add=verdict.data_to_add,
        reused=len(campaign.read_ledger().reused) if config.labeller else 0,
        teacher=teacher_of(read_set(parts.fitted)),
    )


def _cross_validation(paths: Sequence[PathName]) -> CrossValidation | None:
    folds = [scores.figures for path in paths if (scores := read_record(path, RoundErrors).held_out)]

    def mean(name: str) -> float | None:
        values = [value for fold in folds if (value := getattr(fold, name)) is not None]
        return fmean(values) if values else None

    return CrossValidation(folds, MeanFigures(*map(mean, MeanFigures.__struct_fields__))) if folds else None


def _write_details(
    config: Config, parts: Parts, imports: Imports, findings: list[Finding], details: Path
) -> None:
    files = {
        "judged.json": [parts.judged],
        "train.extxyz": [parts.train],
        "test.extxyz": parts.held_out,
        "fitted.extxyz": [parts.fitted],
        "fit.yaml": [parts.settings],
        "fit.json": [parts.fit],
        **({"search.json": parts.search} if parts.search else {}),
        **({"start.json": parts.start} if parts.start else {}),
    }
    for name, sources in files.items():
        join_files(sources, details / name)
    if parts.published:
        write_json(details / "published.json", [read_record(path, Published) for path in parts.published])
    scores, judged = read_record(parts.errors, RoundErrors), read_native(parts.judged)
    write_json(details / "errors.json", JudgedErrors(scores.train, scores.held_out))
    train, test = read_set(details / "train.extxyz"), read_set(details / "test.extxyz")
    diagnosis = diagnose(train, test, config, cutoff=judged.cutoff, knots=pair_knots(judged))
    references, holdout, added = map(imports.get, ("references", "holdout", "added"))
    write_json(details / "data.json", DataRecord(references, holdout, added, diagnosis, findings))
    write_json(details / "provenance.json", provenance(config, judged, imports.values(), diagnosis.settings))
