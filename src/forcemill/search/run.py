"""The steps of a search. The workflow runs each as a job, and ``run_search`` runs them in turn."""

import logging
from collections.abc import Callable, Sequence

from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.progress import PROGRESS
from forcemill.engine.potential import Potential
from forcemill.families.registry import family_named
from forcemill.search import axes, plan
from forcemill.search.records import SEARCH_VERSION, STAGES, SearchRecord, Trial, TrialPlan
from forcemill.search.trial import Evidence, run_trial, search_folds
from forcemill.settings.config import Config

log = logging.getLogger(__name__)


def run_search(config: Config, evidence: Evidence) -> tuple[SearchRecord, dict[str, Potential]]:
    """Return the record of the whole search, and each trial's potential by its name."""
    done: list[Trial] = []
    potentials: dict[str, Potential] = {}
    for stage in STAGES:
        for planned in plan_stage(config, stage, done, lambda: evidence.frames):
            parent = potentials[planned.parent] if planned.parent else None
            trial, potential = try_model(config, planned, evidence, parent)
            done.append(trial)
            if potential is not None:
                potentials[trial.name] = potential
    return choose_model(config, done), potentials


def plan_stage(
    config: Config, stage: int, done: Sequence[Trial], read_frames: Callable[[], Sequence[Frame]]
) -> list[TrialPlan]:
    """Return the trials that follow from those ``done``. Only the first stage reads the training frames."""
    if stage == 1:
        frames = read_frames()
        search_folds(frames, config)  # refuses a set that is too small, before any trial fails on it
        planned = plan.first_stage(config, frames)
    else:
        planned = plan.later_stage(stage, config, done)
    if planned and (scores := [each.score for each in done if each.failure is None]):
        log.log(PROGRESS, "The search's best error so far is %.3g eV/Å.", min(scores))
    log.info("Search, stage %d: %d models to %s", stage, len(planned), STAGES[stage])
    return planned


def try_model(
    config: Config, planned: TrialPlan, evidence: Evidence, parent: Potential | None
) -> tuple[Trial, Potential | None]:
    """A model that cannot be fitted is a result too: its record says why, and it has no potential."""
    try:
        return run_trial(config, planned, evidence, parent)
    except InputError as error:
        log.warning("The search drops %s: %s", axes.in_words(planned.values), error)
        return Trial(**asdict(planned), failure=str(error)), None


def choose_model(config: Config, done: Sequence[Trial]) -> SearchRecord:
    """Return the choice among all trials. The fit starts from the potential of its ``chosen_trial``."""
    chosen = plan.choose(config.search, done)
    other = plan.alternative(config.search, done, chosen)
    log.log(PROGRESS, "The search chose %s", axes.in_words(chosen.values))
    if chosen.has_climbed:
        family = family_named(str(chosen.values[axes.FAMILY]))
        log.log(
            PROGRESS,
            "No classical model got the physics right, so it took %s, and kept the best classical one "
            "beside it. %s",
            family.title,
            family.search.needs,
        )
    if not chosen.accepted:
        log.warning("None of the best models passed the checks. The one that failed fewest is kept.")
    for key in axes.automatic(config):
        if key not in chosen.values and key not in chosen.taken:
            log.warning("%s says auto, but has no effect on this model.", key)
    return SearchRecord(
        format_version=SEARCH_VERSION,
        chosen=axes.as_configuration(config, chosen.values, chosen.taken),
        chosen_trial=chosen.name,
        values=chosen.values,
        max_cost=config.search.max_cost,
        trials=list(done),
        other_trial=other.name if other else None,
    )
