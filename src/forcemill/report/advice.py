"""Why a potential was probably rejected, and what to do next."""

import re
from pathlib import Path
from typing import NamedTuple

from forcemill.data.record import counted
from forcemill.report.result import Result
from forcemill.search.records import CLIMB
from forcemill.validation.advice import TO_LABEL

_OVERFITTED = 2.0  # held-out over training error, from which the data are too few


class Advice(NamedTuple):
    cause: str  # a sentence
    steps: list[str]  # sentences
    lines: str = ""  # for the configuration


def advice_on_rejection(result: Result) -> Advice:
    summary, config = result.summary, result.provenance.config
    if any(check.passed is False and check.name.startswith("labels") for check in summary.checks):
        return Advice(
            "The reference data hold a mistake.", ["`forcemill check` prints the lines that repair it."]
        )
    if _is_unstable_in_references(result):
        return Advice(
            "The potential meets the reference elastic constants, so they leave the crystal unstable, "
            "or nearly so.",
            ["Name a structure that is stable, or check the labels' k-points, smearing and spin state."],
        )
    if _is_too_stiff(result):
        cause = "The model cannot follow these data, since it misses what it was fitted to."
        if not (result.search and any(trial.name.startswith(f"{CLIMB}-") for trial in result.search.trials)):
            return Advice(cause, ["Let the search choose a more flexible one."], "model: {family: auto}")
        steps = ["No other family did better. Check that all labels have the same settings and spin state."]
        return Advice(cause, steps + [f"Add {data}." for data in summary.data_to_add])
    if config["labeller"]:
        lines = f"rounds: {config['rounds'] + 3}"
        if (total := config["select"]["total"]) is not None:
            lines += f"\nselect: {{total: {total + 3 * config['select']['per_round']}}}"
        cause = "The loop has explored too little."
        return Advice(cause, ["Give it more rounds. The labels that it has are kept."], lines)
    steps = [f"Add {data}." for data in summary.data_to_add] or ["Add structures like those that failed."]
    return Advice("The data say too little about what failed.", steps)


def how_to_verify(result: Result, shown: Path = Path("results")) -> str | None:
    """Return how to get the reference values that are missing, if some structures would give them."""
    from forcemill.data.sets import read_set

    if not (path := Path(result.folder, TO_LABEL)).exists():
        return None
    count, path = counted(len(read_set(path)), "structure"), shown / TO_LABEL
    if result.provenance.labeller:
        rounds = result.provenance.config["rounds"] + 2
        return f"With `rounds: {rounds}`, the loop goes on to label the {count} in {path}."
    return f"Compute the {count} in {path} with your DFT settings, and add the results to the references."


def _is_unstable_in_references(result: Result) -> bool:
    summary = result.summary
    if not any(each.passed is False and each.name.startswith("elastic stability") for each in summary.checks):
        return False
    met, missed, unknown = (
        any(re.search(r"\bC\d\d$", name) for name in names)
        for names in (summary.verified, summary.missed, summary.unverified)
    )
    return met and not (missed or unknown)


def _is_too_stiff(result: Result) -> bool:
    summary, missed = result.summary, set(result.summary.missed)
    fails_errors = any(each.passed is False and each.name.startswith("held-out") for each in summary.checks)
    held_out, train = summary.errors and summary.errors.force_rmse, summary.final.train.force_rmse
    return bool(result.fitted_rows & missed) or bool(
        fails_errors and held_out and train and held_out < _OVERFITTED * train
    )
