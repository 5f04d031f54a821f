"""The jobs that choose a model."""

import logging
from collections.abc import Sequence

from forcemill.base.arrays import PathName, Settings
from forcemill.base.errors import InputError
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.data.sets import read_set
from forcemill.data.split import folds
from forcemill.formats.lammps.session import LammpsError
from forcemill.formats.native import read_native, write_native
from forcemill.project.data import read_crystals
from forcemill.project.files import copy_file
from forcemill.project.job import PROGRESS
from forcemill.search import axes, plan
from forcemill.search.cost import at_one_speed
from forcemill.search.trial import run_trial

log = logging.getLogger(__name__)

SEARCH_VERSION = 1


def plan_search(
    config: Settings, stage: int, train: PathName, done: Sequence[PathName], trials: PathName
) -> None:
    frames = read_set(train)
    folds(frames, config, "search")  # refuses a set that is too small
    planned = plan.plan_stage(stage, config, frames, at_one_speed([read_json(path) for path in done]))
    if planned:
        log.log(PROGRESS, "Search, stage %d: %d models to %s", stage, len(planned), planned[0]["kind"])
    write_json(trials, {trial["name"]: trial for trial in planned})


def try_model(
    config: Settings,
    name: str,
    trials: PathName,
    train: PathName,
    crystals: PathName,
    parent: Sequence[PathName],
    record: PathName,
    potential: PathName,
) -> None:
    """A model that cannot be fitted is a result too: its record says why, and its potential is null."""
    trial, start = read_json(trials)[name], read_native(parent[0]) if parent else None
    frames, named = read_set(train), read_crystals(crystals)
    try:
        fitted, outcome = run_trial(config, trial["kind"], trial["values"], frames, start, named)
    except (InputError, LammpsError) as error:
        log.warning("The search drops %s: %s", axes.in_words(trial["values"]), error)
        write_json(potential, None)
        write_json(record, trial | {"failure": str(error)})
    else:
        write_native(potential, fitted)
        write_json(record, trial | outcome)


def choose_model(
    config: Settings,
    done: Sequence[PathName],
    potentials: Sequence[PathName],
    search: PathName,
    start: PathName,
) -> None:
    trials = at_one_speed([read_json(path) for path in done])
    chosen = plan.choose(config, trials)
    log.log(PROGRESS, "The search chose %s", axes.in_words(chosen["values"]))
    if not chosen["accepted"]:
        log.warning("No finalist passed the checks, so the choice ignores them.")
    for key in set(axes.automatic(config)) - {*chosen["values"], *chosen["taken"]}:
        log.warning("%s says auto, but has no effect on this model.", key)
    copy_file(potentials[trials.index(chosen)], start)
    record = {
        "chosen": axes.as_configuration(config, chosen["values"], chosen["taken"]),
        "chosen_trial": chosen["name"],
        "values": chosen["values"],
        "max_cost": config["search"]["max_cost"],
    }
    write_json(search, {"format_version": SEARCH_VERSION, **record, "trials": trials})
