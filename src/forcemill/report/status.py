"""A published result in a few lines, and as an exit status."""

from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.records import read_record
from forcemill.fitting.records import in_words
from forcemill.report.summary import read_summary

ACCEPTED, REJECTED, DECLINED = 0, 3, 4


def exit_status(results: PathName) -> int:
    summary = read_summary(results)
    return DECLINED if summary.declined else ACCEPTED if summary.accepted else REJECTED


def describe(results: PathName) -> str:
    summary = read_summary(results)
    verdict = "accepted" if summary.accepted else "REJECTED"
    rows = [("failed check", reason) for reason in summary.reasons]
    if summary.declined:
        rows.append(("refit declined", f"{summary.declined.reason}; the earlier potential stays"))
    rounds = f"round {summary.best_round} of {len(summary.rounds)}"
    export, check = Path(results, "lammps"), summary.lammps.detail
    rows += [
        ("potential", f"{Path(results, 'potential.json')} (from {rounds})"),
        ("held-out errors", in_words(summary.errors)),
        ("stopped because", summary.stopped_because),
        ("LAMMPS", f"{export} ({check})" if export.is_dir() else check),
        ("report", str(Path(results, "report.html"))),
    ]
    if _stands_in(results):
        rows.append(("note", "the labels come from ASE's EMT, a toy model that stands in for DFT"))
    title = f"The {summary.family} potential for {'-'.join(summary.elements)} is {verdict}."
    return "\n".join([title, *(f"  {name:<16} {text}" for name, text in rows)])


def _stands_in(results: PathName) -> bool:
    from forcemill.report.details import Provenance

    path = Path(results, "details/provenance.json")
    labeller = read_record(path, Provenance).labeller if path.is_file() else None
    return labeller is not None and labeller.get("calculator", "").lower() == "emt"
