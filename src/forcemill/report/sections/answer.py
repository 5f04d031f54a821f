"""What a reader asks first: what the potential is good for, and what to do next."""

from collections.abc import Iterator

from forcemill.report.advice import advice_on_rejection, how_to_verify
from forcemill.report.markup import Html, bullets, code, join, side_by_side, tag
from forcemill.report.result import Result
from forcemill.validation.advice import rows_in_words


def answer(result: Result) -> Html:
    title = "What it is good for" if result.summary.accepted else "What was checked"
    return side_by_side([tag("h3", title), _uses(result)], [tag("h3", "What to do next"), _next(result)])


def _uses(result: Result) -> Iterator[object]:
    summary = result.summary
    passed = [name for name in summary.verified if name not in summary.missed]
    yield tag("p", f"We checked {result.checked_in_words}.")
    for heading, names in (
        ("It gets right:", passed),
        ("It misses:", summary.missed),
        ("Unverified, for lack of a reference value:", summary.unverified),
    ):
        if names:
            yield tag("p", tag("b", heading), f" {rows_in_words(names)}.")
    if summary.accepted:
        where = tag("a", "range of validity", href="#use")
        yield tag("p", "It holds for structures like its data, within the ", where, ".")


def _next(result: Result) -> Iterator[object]:
    if not result.summary.accepted:
        advice = advice_on_rejection(result)
        yield tag("p", tag("b", "The likely cause:"), f" {advice.cause}")
        yield bullets(advice.steps)
        yield code(advice.lines) if advice.lines else None
        return
    steps: list[object] = [join("Run it as shown under ", tag("a", "Use", href="#use"), ".")]
    if verifying := how_to_verify(result):
        steps.append(f"Before you rely on an unverified property, get its reference value. {verifying}")
    yield bullets(steps)
