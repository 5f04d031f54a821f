"""One self-contained result: the potential, the verdict, and what the report and the archive need."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from forcemill.base.arrays import PathName, Settings
from forcemill.base.output import write_json, write_text
from forcemill.base.text import read_json
from forcemill.data.checks.diagnose import diagnose, pair_knots
from forcemill.data.sets import read_set
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native, write_native
from forcemill.project import history
from forcemill.project.files import atomic_folder, copy_file, copy_folder, join_files
from forcemill.project.provenance import provenance
from forcemill.project.rounds import round_entry
from forcemill.project.scoring import FIGURES, figures
from forcemill.project.status import SUMMARY_VERSION
from forcemill.validation.verdict import judge


@dataclass(frozen=True)
class Parts:
    """The files that a result is made of. A sequence may be empty."""

    potential: PathName
    properties: PathName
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


def assemble(config: Settings, parts: Parts, folder: PathName) -> None:
    imports = {Path(path).stem: read_json(path) for path in parts.imports}
    potential = read_native(parts.potential)
    summary = _summary(config, parts, imports, potential)
    potential.provenance |= {"accepted": summary["accepted"], "rejected_because": summary["reasons"]}
    with atomic_folder(folder) as result:
        write_native(result / "potential.json", potential)
        write_json(result / "summary.json", summary)
        copy_file(parts.properties, result / "properties.json")
        for export in map(Path, parts.exports):
            copy_folder(export, result / export.name)
            if not summary["accepted"]:
                lines = ["This potential was REJECTED:", *summary["reasons"]]
                write_text(result / export.name / "REJECTED.txt", "\n- ".join(lines) + "\n")
        for check in parts.check:
            copy_file(check, result / "lammps/check.json")
        _write_details(config, parts, imports, result / "details")


def _summary(config: Settings, parts: Parts, imports: Settings, potential: Potential) -> dict[str, Any]:
    decision, scores = read_json(parts.decision), read_json(parts.errors)
    errors = figures(scores["held_out"])
    unexported = {
        "passed": None,
        "status": "not checked",
        "detail": "not checked: export.formats lacks lammps",
    }
    lammps = read_json(parts.check[0]) if parts.check else unexported
    verdict = judge(config["accept"], errors=errors, properties=read_json(parts.properties), lammps=lammps)
    outcome = {"accepted": verdict["accepted"], "reasons": verdict["reasons"]}
    rounds, best, refit = decision["rounds"], decision["best_round"], None
    if Path(parts.judged) != Path(parts.best):
        # Without a labeller there is one round, which the refit repeats.
        rounds = rounds if config["labeller"] else []
        best = len(rounds) + 1
        rounds.append(round_entry(best, "new files", scores))
        files = [file["path"] for file in imports["added"]["files"]]
        refit = {"files": files, "before": scores["earlier"][0]["test"], "after": rounds[-1]["test"]}
    if refit or not config["labeller"]:
        rounds[-1] |= outcome
    train = figures(read_json(parts.fit)["train"]) or {}
    return {
        "format_version": SUMMARY_VERSION,
        **outcome,
        "stopped_because": decision["stopped_because"],
        "family": potential.provenance["family"],
        "elements": list(potential.elements),
        "errors": errors,
        "best_round": best,
        "labels": decision["labels"],
        "rounds": rounds,
        "final": {
            "structures": train["structures"],
            "train": train,
            "refitted": Path(parts.fitted) != Path(parts.train),
        },
        "checks": verdict["checks"],
        "not_run": verdict["not_run"],
        "lammps": lammps,
        "calibration": read_json(parts.calibration),
        "cross_validation": _cross_validation(parts.folds),
        "chosen": read_json(parts.search[0])["chosen"] if parts.search else None,
        "refit": refit,
        "declined": None,
        "lineage": history.lineage(config, parts.best),
    }


def _cross_validation(paths: Sequence[PathName]) -> dict[str, Any] | None:
    folds = [figures(read_json(path)["held_out"]) or {} for path in paths]
    columns = {name: [fold[name] for fold in folds if fold.get(name) is not None] for name in FIGURES}
    mean = {name: fmean(values) if values else None for name, values in columns.items()}
    return {"folds": folds, "mean": mean} if folds else None


def _write_details(config: Settings, parts: Parts, imports: Settings, details: Path) -> None:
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
    scores, judged = read_json(parts.errors), read_native(parts.judged)
    write_json(details / "errors.json", {"train": scores["train"], "test": scores["held_out"]})
    train, test = read_set(details / "train.extxyz"), read_set(details / "test.extxyz")
    diagnosis = diagnose(train, test, config, cutoff=judged.cutoff, knots=pair_knots(judged))
    records = {name: imports.get(name) for name in ("references", "holdout", "added")}
    write_json(details / "data.json", {**records, "diagnosis": diagnosis})
    write_json(details / "provenance.json", provenance(config, judged, imports, diagnosis["settings"]))
