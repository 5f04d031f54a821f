"""After each round: which round is the best so far, and whether another one follows."""

import logging
import math
from collections.abc import Sequence
from typing import Any

from forcemill.base.arrays import PathName, Settings
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.project.job import PROGRESS
from forcemill.project.scoring import combined_error, figures, in_words

log = logging.getLogger(__name__)

Round = dict[str, Any]
"""An entry of ``rounds`` in summary.json."""

_TARGETS = ("force_rmse", "energy_rmse")


def decide(
    config: Settings,
    errors: Sequence[PathName],
    properties: Sequence[PathName],
    labels: Sequence[PathName],
    decision: PathName,
    hints: PathName,
    allowance: PathName,
) -> None:
    """Judge the rounds so far. ``labels`` lacks the first round if that had references."""
    from forcemill.refinement import selection
    from forcemill.validation.verdict import judge

    scores, batches = [read_json(path) for path in errors], [read_json(path) for path in labels]
    rounds = _table(scores, batches)
    for index, entry in enumerate(rounds):
        checks = read_json(properties[index]) if properties else None
        verdict = judge(config["accept"], errors=entry["held_out"], properties=checks)
        entry |= {"accepted": verdict["accepted"], "reasons": verdict["reasons"]}
    spent = sum(batch["requested"] for batch in batches)
    allowed = selection.allowance(config, spent)
    reason = why_stop(config, rounds, allowed, can_mend=bool(verdict["explore"]))
    _show(rounds[-1], reason)
    write_json(hints, verdict["explore"])
    write_json(allowance, allowed)
    best = best_round(rounds, config["stop"]["min_gain"])
    write_json(decision, {"stopped_because": reason, "best_round": best, "labels": spent, "rounds": rounds})


def round_entry(number: int, source: str, scores: Settings) -> Round:
    return {
        "round": number,
        "source": source,
        "structures": scores["train"]["structures"],
        **{name: figures(scores[name]) for name in ("train", "test", "held_out", "explored")},
        "fresh": None,
        "labels": None,
    }


def _table(scores: Sequence[Settings], batches: Sequence[Settings]) -> list[Round]:
    first_source = "starting cells" if len(batches) == len(scores) else "references"
    rounds = [
        round_entry(number, first_source if number == 1 else "exploration", own)
        for number, own in enumerate(scores, 1)
    ]
    for entry, batch in zip(reversed(rounds), reversed(batches), strict=False):
        entry["labels"] = batch
    for entry, following, now in zip(rounds[:-1], scores[1:], scores[-1]["earlier"], strict=True):
        entry["fresh"] = following["earlier"][-1]["fresh"]
        entry |= {name: now[name] for name in ("held_out", "explored")}
    return rounds


def best_round(rounds: Sequence[Round], margin: float) -> int:
    """Return the number of the round with the lowest error, among the accepted ones if there are any.

    What exploration found counts as much as the held-out frames, which are few and may all be crystals.
    Within the ``margin`` the later round wins, since it has seen more.
    """

    def error(entry: Round) -> float:
        return math.hypot(*(combined_error(entry[name]) for name in ("held_out", "explored") if entry[name]))

    eligible = [entry for entry in rounds if entry["accepted"]] or rounds
    lowest = min(map(error, eligible))
    close = [entry for entry in eligible if error(entry) <= lowest * (1 + margin)]
    return int(close[-1]["round"])


def why_stop(config: Settings, rounds: Sequence[Round], allowed: int, can_mend: bool) -> str | None:
    """Return why no round follows these, or None. ``can_mend`` says that a check failed where MD can go."""
    stop, last = config["stop"], rounds[-1]
    if not config["labeller"]:
        return "no labeller: there is one round"
    targets = {name: stop[name] for name in _TARGETS if stop[name] is not None}
    if targets and len(rounds) > 1 and last["accepted"]:
        measured = [rounds[-2]["fresh"], *filter(None, [last["test"]])]
        if all(_meets(errors, targets) for errors in measured):
            return "accuracy: the errors on the test set and on freshly labelled structures meet the targets"
    if allowed == 0:
        return f"budget: all {config['select']['total']} labels are spent"
    if last["labels"] and not last["labels"]["requested"]:
        return "no progress: exploration found no new structure"
    if not can_mend and _rounds_without_gain(rounds, stop["min_gain"]) >= stop["patience"]:
        return (
            f"no progress: the error on freshly labelled structures fell by less than {stop['min_gain']:.0%}"
        )
    if len(rounds) >= config["rounds"]:
        return f"rounds: the limit of {config['rounds']} is reached"
    return None


def _meets(errors: Settings | None, targets: Settings) -> bool:
    return errors is not None and all(
        errors[name] is not None and errors[name] <= target for name, target in targets.items()
    )


def _rounds_without_gain(rounds: Sequence[Round], min_gain: float) -> int:
    lowest, idle = math.inf, 0
    for error in (combined_error(entry["fresh"]) for entry in rounds if entry["fresh"]):
        lowest, idle = (error, 0) if error < lowest * (1 - min_gain) else (lowest, idle + 1)
    return idle


def _show(entry: Round, reason: str | None) -> None:
    lines = [
        f"Round {entry['round']} is fitted to {entry['structures']} structures.",
        f"Held-out errors: {in_words(entry['held_out'])}",
        *(f"Failed check: {failure}" for failure in entry["reasons"]),
        f"The loop stops ({reason})." if reason else "Another round follows.",
    ]
    log.log(PROGRESS, "\n  ".join(lines))
