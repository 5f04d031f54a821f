"""After each round: its errors, which round is the best so far, and whether another one follows."""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from forcemill.base.progress import PROGRESS
from forcemill.data.checks.records import Finding
from forcemill.fitting.records import Figures, Scores, combined_error, in_words
from forcemill.refinement.records import (
    Allowance,
    Decision,
    EarlierErrors,
    LabellingRecord,
    Round,
    RoundErrors,
    Terms,
)
from forcemill.settings.config import Config
from forcemill.settings.fit import FitSettings
from forcemill.settings.project import StopSettings
from forcemill.settings.refinement import SelectSettings
from forcemill.validation.records import Hint, Properties, Verdict, row_name
from forcemill.validation.tolerances import vague_rows
from forcemill.validation.verdict import judge, label_checks

if TYPE_CHECKING:
    from forcemill.base.frames import Frame
    from forcemill.engine.potential import Potential

log = logging.getLogger(__name__)

_MOST_FOR_PROPERTIES = 0.75  # of one round's labels


class RoundOutcome(NamedTuple):
    decision: Decision
    hints: list[Hint]  # where the next round should explore
    allowance: Allowance


def measure_round(
    potential: "Potential",
    train: Scores,
    held_out: "Sequence[Frame]",
    fixed: "Sequence[Frame]" = (),
    earlier: "Sequence[Potential]" = (),
    explored: "Sequence[Sequence[Frame]]" = (),
    settings: FitSettings | None = None,
) -> RoundErrors:
    """Return the errors on all that is ``held_out``, on the ``fixed`` test set, and on what was ``explored``.

    ``explored`` holds the labelled frames of each exploration, in order. The ``earlier`` potentials are
    measured on the same frames, and the last of them on the newest labels too.
    """
    from forcemill.fitting.scores import score

    sets = (fixed, held_out, [frame for frames in explored for frame in frames])

    def measured(model: "Potential", wanted: "Iterable[Sequence[Frame]]") -> list[Scores | None]:
        return [score(model, frames, settings) if frames else None for frames in wanted]

    before = []
    for number, model in enumerate(earlier, 1):
        fresh = explored[-1] if explored and number == len(earlier) else ()
        before.append(EarlierErrors(*map(_figures, measured(model, (*sets, fresh)))))
    on_fixed, on_held_out, on_explored = measured(potential, sets)
    return RoundErrors(train, on_fixed, on_held_out, on_explored, before)


def decide(
    config: Config,
    errors: Sequence[RoundErrors],
    properties: Sequence[Properties],
    labels: Sequence[LabellingRecord],
    terms: Terms | None = None,
    reused: int = 0,
    findings: Sequence[Finding] = (),
) -> RoundOutcome:
    """Judge the rounds so far, all on the last one's frames.

    ``properties`` is empty if none were computed. ``labels`` lacks the first round if that had references.
    ``reused`` labels were bought before the first round, and ``findings`` are those on the references.
    """
    from_references = len(labels) < len(errors)
    batches = [None, *labels] if from_references else list(labels)
    first_source = "references" if from_references else "starting cells"
    rounds = []
    for index, own in enumerate(errors):
        is_last = index == len(errors) - 1
        now = own if is_last else errors[-1].earlier[index]
        verdict = judge(config.accept, _figures(now.held_out), properties[index] if properties else None)
        rounds.append(
            replace(
                round_entry(index + 1, "exploration" if index else first_source, own, verdict),
                held_out=_figures(now.held_out),
                explored=_figures(now.explored),
                fresh=None if is_last else errors[index + 1].earlier[-1].fresh,
                labels=batches[index],
            )
        )
    spent = reused + sum(batch.requested for batch in labels)
    vague = [
        row_name(row.property, record.crystal.name, place)
        for place, record in enumerate(properties[-1].crystals if properties else ())
        for row in vague_rows(config.accept, record)
    ]
    allowed = Allowance(allowance(config.select, spent), 0, verdict.unverified + vague, verdict.missed)
    if allowed.unverified or allowed.missed:
        allowed.for_properties = _for_properties(config, allowed.structures, labels)
    # A round that could have labelled such structures, and found none, shows that none is left.
    may_verify = allowed.for_properties > 0 and (len(rounds) == 1 or labels[-1].for_properties > 0)
    reason = why_stop(config, rounds, allowed.structures, bool(verdict.explore), terms, may_verify)
    if any(check.passed is False for check in label_checks(config.accept, findings)):
        reason = reason or "the references hold a mistake, so no label is bought"
    if terms and len(rounds) < terms.paid:
        reason = None
    _show(rounds[-1], reason, errors[-1].held_out, has_loop=config.labeller is not None)
    decision = Decision(reason, best_round(rounds, config.stop.min_gain), spent, rounds)
    return RoundOutcome(decision, verdict.explore, allowed)


def round_entry(number: int, source: str, errors: RoundErrors, verdict: Verdict) -> Round:
    """Return a fit as a round that asked for no labels, and that no other has followed."""
    return Round(
        round=number,
        source=source,
        structures=errors.train.structures,
        train=errors.train.figures,
        test=_figures(errors.test),
        held_out=_figures(errors.held_out),
        explored=_figures(errors.explored),
        fresh=None,
        labels=None,
        accepted=verdict.accepted,
        reasons=verdict.reasons,
    )


def allowance(settings: SelectSettings, spent: int) -> int:
    """Return how many structures a round may label, after ``spent`` have been sent to the labeller."""
    if settings.total is None:
        return settings.per_round
    return max(min(settings.per_round, settings.total - spent), 0)


def _for_properties(config: Config, allowed: int, labels: Sequence[LabellingRecord]) -> int:
    settings = config.select
    budget = config.rounds * settings.per_round if settings.total is None else settings.total
    left = settings.property_share * budget - sum(batch.for_properties for batch in labels)
    return max(int(min(left, _MOST_FOR_PROPERTIES * allowed)), 0)


def best_round(rounds: Sequence[Round], margin: float) -> int:
    """Return the number of the round with the lowest error, among the accepted ones if there are any.

    What exploration found counts as much as the held-out frames, which are few and may all be crystals.
    Within the ``margin`` the later round wins, since it has seen more.
    """

    def error(entry: Round) -> float:
        return math.hypot(*(combined_error(each) for each in (entry.held_out, entry.explored) if each))

    eligible = [entry for entry in rounds if entry.accepted] or rounds
    lowest = min(map(error, eligible))
    return [entry for entry in eligible if error(entry) <= lowest * (1 + margin)][-1].round


def why_stop(
    config: Config,
    rounds: Sequence[Round],
    allowed: int,
    can_mend: bool,
    terms: Terms | None = None,
    may_verify: bool = False,
) -> str | None:
    """Return why no round follows these, or None.

    ``can_mend`` says that a check failed where MD can go, and ``may_verify`` that properties await labels.
    """
    stop, last, terms = config.stop, rounds[-1], terms or Terms()
    if config.labeller is None:
        return "no labeller: there is one round"
    if terms.finished_because:
        return terms.finished_because
    if terms.only_if_needed and last.accepted:
        return "accepted: the labels that the project has are enough"
    has_targets = stop.force_rmse is not None or stop.energy_rmse is not None
    if has_targets and len(rounds) > 1 and last.accepted:
        measured = [rounds[-2].fresh, *filter(None, [last.test])]
        if all(errors is not None and _meets(errors, stop) for errors in measured):
            return "accuracy: the errors on the test set and on freshly labelled structures meet the targets"
    if allowed == 0:
        return f"budget: all {config.select.total} labels are spent"
    if last.labels and not last.labels.requested:
        return "no progress: exploration found no new structure"
    if not (can_mend or may_verify) and _rounds_without_gain(rounds, stop.min_gain) >= stop.patience:
        return f"no progress: the error on freshly labelled structures fell by less than {stop.min_gain:.0%}"
    if len(rounds) >= (terms.last_round or config.rounds):
        return f"rounds: the limit of {config.rounds} is reached"
    return None


def _figures(errors: Figures | None) -> Figures | None:
    """Return the errors by which a potential is judged, without their breakdowns."""
    return errors.judged if isinstance(errors, Scores) else errors


def _meets(errors: Figures, stop: StopSettings) -> bool:
    pairs = (errors.force_rmse, stop.force_rmse), (errors.energy_rmse, stop.energy_rmse)
    return all(target is None or (error is not None and error <= target) for error, target in pairs)


def _rounds_without_gain(rounds: Sequence[Round], min_gain: float) -> int:
    lowest, idle = math.inf, 0
    for error in (combined_error(entry.fresh) for entry in rounds if entry.fresh):
        lowest, idle = (error, 0) if error < lowest * (1 - min_gain) else (lowest, idle + 1)
    return idle


def _show(entry: Round, reason: str | None, held_out: Scores | None, has_loop: bool) -> None:
    lines = [
        f"Round {entry.round} is fitted to {entry.structures} structures.",
        f"Held-out errors: {in_words(held_out and held_out.figures)}",
        *(f"Failed check: {failure}" for failure in entry.reasons),
        *[f"The loop stops ({reason})." if reason else "Another round follows."] * has_loop,
    ]
    log.log(PROGRESS, "\n  ".join(lines))
