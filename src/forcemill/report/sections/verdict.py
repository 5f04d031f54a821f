"""The top of the page: whether the potential is accepted, and what a reader must know before using it."""

from collections.abc import Iterator

from forcemill.data.record import counted
from forcemill.families.registry import family_named
from forcemill.report.gallery import Gallery
from forcemill.report.markup import Html, aside, badge, bullets, folded, join, notice, number, table, tag
from forcemill.report.result import QUANTITIES, Result
from forcemill.report.sections.answer import answer
from forcemill.report.sections.data import warnings_of

_FIRST_REASONS = 5  # so that what to do next stays in view
_OUTCOMES = {False: ("bad", "failed"), None: ("neutral", "not run"), True: ("good", "passed")}


def title(result: Result) -> str:
    summary = result.summary
    return f"{'–'.join(summary.elements)} {family_named(summary.family).title} potential"


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    summary = result.summary
    checks = {outcome: [c for c in summary.checks if c.passed is outcome] for outcome in _OUTCOMES}
    tally = f"{counted(len(checks[True]), 'check')} passed, {len(checks[False]) or 'none'} failed"
    tally += f", and {len(checks[None])} could not run." if checks[None] else "."
    if summary.accepted:
        yield notice("good", "Accepted", tally)
    else:
        first, rest = summary.reasons[:_FIRST_REASONS], summary.reasons[_FIRST_REASONS:]
        more = folded(counted(len(rest), "more reason"), bullets(rest)) if rest else None
        yield notice("bad", "Rejected", tally, " Do not use it as it is:", bullets(first), more)
    if declined := summary.declined:
        yield notice(
            "warning",
            "This is still the earlier potential.",
            f"The refit to {counted(len(declined.files), 'new file')} was declined: {declined.reason}.",
        )
    yield answer(result)
    yield tag("div", _tiles(result), class_="tiles")
    yield from _caveats(result)
    if checks[None]:
        names = "; ".join(check.name for check in checks[None])
        yield notice("neutral", "Not checked:", f"{names}. A check that cannot run rejects nothing.")
    rows = [
        [badge(*_OUTCOMES[outcome]), check.name, check.detail]
        for outcome, alike in checks.items()
        for check in alike
    ]
    if rows:
        note = "Structures with huge energies, forces or stresses count less in the errors that are checked."
        listed = table(["Outcome", "Check", "Finding"], rows)
        yield folded("Every check", [listed, aside(note) if summary.errors else None])


def _tiles(result: Result) -> Iterator[Html]:
    summary = result.summary
    errors, side = (summary.errors, "held out") if summary.errors else (summary.final.train, "training")
    for quantity in QUANTITIES:
        if value := number(quantity.rmse(errors), quantity.factor):
            yield _tile(f"{quantity.name.title()} RMSE, {side}", value, quantity.unit)
    yield _tile("Fitted to", f"{summary.final.structures:,}", "structures")
    if summary.is_from_a_round:
        yield _tile("From round", summary.best_round, f"of {len(summary.rounds)}")


def _tile(name: str, value: object, unit: str) -> Html:
    return tag("div", tag("span", name), tag("b", value), f" {unit}")


def _caveats(result: Result) -> Iterator[Html]:
    if not result.summary.errors:
        yield notice("warning", "No structure was held out.", "Training errors understate the true ones.")
    if caveat := result.caveat_on_labels:
        yield notice("warning", "Not DFT.", caveat)
    if warnings := warnings_of(result):
        where = join("See ", tag("a", "Data", href="#data"), " for what to do.")
        yield notice("warning", f"{counted(len(warnings), 'warning')} about the data.", where)
