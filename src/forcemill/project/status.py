"""A published result in a few lines, and as an exit status."""

from pathlib import Path
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_json
from forcemill.project.scoring import in_words

SUMMARY_VERSION = 1
ACCEPTED, REJECTED, DECLINED = 0, 3, 4


def read_summary(results: PathName) -> dict[str, Any]:
    path = Path(results, "summary.json")
    if not path.is_file():
        raise InputError("does not exist", path=path, remedy="run the workflow to its end first")
    summary = read_json(path)
    if not isinstance(summary, dict) or not isinstance(summary.get("format_version"), int):
        raise InputError("is not the summary of a forcemill run", path=path, remedy="check the path")
    if summary["format_version"] > SUMMARY_VERSION:
        cause = f"has version {summary['format_version']}, and this forcemill reads up to {SUMMARY_VERSION}"
        raise InputError(cause, path=path, remedy="upgrade forcemill")
    return summary


def exit_status(results: PathName) -> int:
    summary = read_summary(results)
    return DECLINED if summary["declined"] else ACCEPTED if summary["accepted"] else REJECTED


def describe(results: PathName) -> str:
    summary = read_summary(results)
    verdict = "accepted" if summary["accepted"] else "REJECTED"
    rows = [("failed check", reason) for reason in summary["reasons"]]
    if summary["declined"]:
        rows.append(("refit declined", f"{summary['declined']['reason']}; the earlier potential stays"))
    rounds = f"round {summary['best_round']} of {len(summary['rounds'])}"
    export, check = Path(results, "lammps"), summary["lammps"]["detail"]
    rows += [
        ("potential", f"{Path(results, 'potential.json')} (from {rounds})"),
        ("held-out errors", in_words(summary["errors"])),
        ("stopped because", summary["stopped_because"]),
        ("LAMMPS", f"{export} ({check})" if export.is_dir() else check),
        ("report", str(Path(results, "report.html"))),
    ]
    if _stands_in(results):
        rows.append(("note", "the labels come from ASE's EMT, a toy model that stands in for DFT"))
    title = f"The {summary['family']} potential for {'-'.join(summary['elements'])} is {verdict}."
    return "\n".join([title, *(f"  {name:<16} {text}" for name, text in rows)])


def _stands_in(results: PathName) -> bool:
    path = Path(results, "details/provenance.json")
    labeller = read_json(path)["labeller"] if path.is_file() else None
    return bool(labeller) and labeller.get("calculator", "").lower() == "emt"  # type: ignore[union-attr]
