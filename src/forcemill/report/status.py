"""A published result in a few lines, and as an exit status."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from forcemill.base.arrays import PathName
from forcemill.base.locks import Locked, locked
from forcemill.base.text import read_text
from forcemill.data.record import counted
from forcemill.fitting.records import in_words
from forcemill.report.summary import read_summary

if TYPE_CHECKING:
    from forcemill.report.result import Result

ACCEPTED, REJECTED, DECLINED = 0, 3, 4
LOCK_FILE, PROGRESS_FILE = ".snakemake/forcemill.lock", ".snakemake/forcemill-progress.txt"
_MAIN_ROWS = 10


def exit_status(results: PathName) -> int:
    summary = read_summary(results)
    return DECLINED if summary.declined else ACCEPTED if summary.accepted else REJECTED


def run_in_progress(results: PathName) -> str | None:
    """Return what the run in this project is doing, or None if there is none."""
    project = Path(results).parent
    try:
        if (project / LOCK_FILE).exists():
            with locked(project / LOCK_FILE, wait=False):
                return None
    except Locked:
        return (
            read_text(project / PROGRESS_FILE).strip() if (project / PROGRESS_FILE).exists() else "Starting"
        )
    except OSError:  # someone else's project
        pass
    return None


def describe(results: PathName) -> str:
    summary = read_summary(results)
    verdict = "accepted" if summary.accepted else "REJECTED"
    rows = [("failed check", reason) for reason in summary.reasons]
    if summary.declined:
        rows.append(("refit declined", f"{summary.declined.reason}; the earlier potential stays"))
    export, check = Path(results, "lammps"), summary.lammps.detail
    has_loop = len(summary.rounds) > 1 or summary.labels > 0
    origin = f" (from round {summary.best_round} of {len(summary.rounds)})" * summary.is_from_a_round
    rows += [
        ("potential", f"{Path(results, 'potential.json')}{origin}"),
        ("held-out errors", in_words(summary.errors)),
        *[("stopped because", summary.stopped_because)] * has_loop,
        ("LAMMPS", f"{export} ({check})" if export.is_dir() else check),
        ("report", str(Path(results, "report.html"))),
    ]
    title = f"The {summary.family} potential for {'-'.join(summary.elements)} is {verdict}."
    lines = [title, *(f"  {name:<16} {text}" for name, text in rows)]
    if Path(results, "details/provenance.json").is_file():
        from forcemill.report.result import Result

        result = Result(Path(results))
        lines += [*_main_properties(result), *_what_was_checked(result), *_next_steps(result)]
    return "\n".join(lines)


def _main_properties(result: "Result") -> Iterator[str]:
    for record in result.properties.crystals[:1]:
        rows = [row for row in record.comparison if row.value is not None and row.reference is not None]
        rows = sorted(rows, key=lambda row: row.like_with_like is not None)[:_MAIN_ROWS]
        width = max(len(label) for label in [record.crystal.name, *(row.label for row in rows)])
        if rows:
            yield f"  {record.crystal.name:<{width}} {'potential':>10} {'reference':>10}"
        for row in rows:
            unit = f"{row.unit:7} fitted" if row.fitted else row.unit
            yield f"  {row.label:<{width}} {row.value:10.4g} {row.reference:10.4g} {unit}"


def _what_was_checked(result: "Result") -> Iterator[str]:
    from forcemill.report.sections.data import warnings_of
    from forcemill.validation.advice import rows_in_words

    summary = result.summary
    yield f"Checked {result.checked_in_words}."
    if summary.unverified:
        own = [name for name in summary.unverified if ": " not in name]
        others = f"{len(summary.unverified) - len(own)} of the other crystals" * (own != summary.unverified)
        listed = ", and ".join(filter(None, [rows_in_words(own), others]))
        yield f"Unverified, for lack of a reference value: {listed}."
    if caveat := result.caveat_on_labels:
        yield caveat
    if warnings := warnings_of(result):
        yield f"The report's section on the data has {counted(len(warnings), 'warning')}."


def _next_steps(result: "Result") -> Iterator[str]:
    from forcemill.report.advice import advice_on_rejection, how_to_verify

    if not result.summary.accepted:
        advice = advice_on_rejection(result)
        yield " ".join([advice.cause, *advice.steps])
        yield from (f"  {line}" for line in advice.lines.splitlines())
        yield "Next: change the configuration or the data, and run the same command again."
        return
    yield from filter(None, [how_to_verify(result, result.folder)])
    if (script := result.folder / "lammps/example.in").exists():
        yield f"Next: copy {script.parent} to where you run MD, and try `lmp -in {script.name}` there."
    else:
        yield f"Next: open {result.folder / 'report.html'}, which shows how to use the potential."
