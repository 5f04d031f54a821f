"""The steps of a search. The workflow runs each as a job, and ``run_search`` runs them in turn."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.progress import PROGRESS
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.session import LammpsError
from forcemill.search import axes, plan
from forcemill.search.cost import at_one_speed
from forcemill.search.records import SEARCH_VERSION, STAGES, SearchRecord, Trial, TrialPlan
from forcemill.search.trial import run_trial, search_folds
from forcemill.settings.config import Config

if TYPE_CHECKING:
    from ase import Atoms

log = logging.getLogger(__name__)


def run_search(
    config: Config, frames: Sequence[Frame], crystals: "Mapping[str, Atoms]"
) -> tuple[SearchRecord, Potential]:
    """Return the record of the whole search, and the chosen trial's potential as a start for the fit."""
    done: list[Trial] = []
    potentials: dict[str, Potential] = {}
    for stage in STAGES:
        for planned in plan_stage(config, stage, done, lambda: frames):
            parent = potentials[planned.parent] if planned.parent else None
            trial, potential = try_model(config, planned, frames, crystals, parent)
            done.append(trial)
            if potential is not None:
                potentials[trial.name] = potential
    record = choose_model(config, done)
    return record, potentials[record.chosen_trial]


def plan_stage(
    config: Config, stage: int, done: Sequence[Trial], read_frames: Callable[[], Sequence[Frame]]
) -> list[TrialPlan]:
    """Return the trials that follow from those ``done``. Only the first stage reads the training frames."""
    if stage == 1:
        frames = read_frames()
        search_folds(frames, config)  # refuses a set that is too small, before any trial fails on it
        planned = plan.first_stage(config, frames)
    else:
        planned = plan.later_stage(stage, config, at_one_speed(done))
    if planned:
        log.log(PROGRESS, "Search, stage %d: %d models to %s", stage, len(planned), STAGES[stage])
    return planned


def try_model(
    config: Config,
    planned: TrialPlan,
    frames: Sequence[Frame],
    crystals: "Mapping[str, Atoms]",
    parent: Potential | None,
) -> tuple[Trial, Potential | None]:
    """A model that cannot be fitted is a result too: its record says why, and it has no potential."""
    try:
        return run_trial(config, planned, frames, crystals, parent)
    except (InputError, LammpsError) as error:
        log.warning("The search drops %s: %s", axes.in_words(planned.values), error)
        return Trial(**asdict(planned), failure=str(error)), None


def choose_model(config: Config, done: Sequence[Trial]) -> SearchRecord:
    """Return the choice among all trials. The fit starts from the potential of its ``chosen_trial``."""
    trials = at_one_speed(done)
    chosen = plan.choose(config.search, trials)
    log.log(PROGRESS, "The search chose %s", axes.in_words(chosen.values))
    if not chosen.accepted:
        log.warning("None of the best models passed the checks, so the choice rests on error and cost alone.")
    for key in axes.automatic(config):
        if key not in chosen.values and key not in chosen.taken:
            log.warning("%s says auto, but has no effect on this model.", key)
    return SearchRecord(
        format_version=SEARCH_VERSION,
        chosen=axes.as_configuration(config, chosen.values, chosen.taken),
        chosen_trial=chosen.name,
        values=chosen.values,
        max_cost=config.search.max_cost,
        trials=trials,
    )
