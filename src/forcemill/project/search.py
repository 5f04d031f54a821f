"""The jobs that choose a model."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.data.sets import read_set
from forcemill.formats.native import read_native, write_native
from forcemill.project.files import copy_file
from forcemill.search import run
from forcemill.search.records import Trial, TrialPlan
from forcemill.search.trial import Evidence
from forcemill.settings.config import Config
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.derived.derive import derive_references


def plan_search(
    config: Config, stage: int, train: PathName, done: Sequence[PathName], trials: PathName
) -> None:
    planned = run.plan_stage(config, stage, _trials(done), lambda: read_set(train))
    write_json(trials, {trial.name: trial for trial in planned})


def try_model(
    config: Config,
    trial: str,
    trials: PathName,
    train: PathName,
    crystals: PathName,
    parent: Sequence[PathName],
    record: PathName,
    potential: PathName,
) -> None:
    """The potential of a model that could not be fitted is null."""
    planned, start = (
        read_record(trials, dict[str, TrialPlan])[trial],
        read_native(parent[0]) if parent else None,
    )
    frames, named = read_set(train), load_crystals(crystals)
    outcome, fitted = run.try_model(
        config, planned, Evidence(frames, named, derive_references(frames, named)), start
    )
    if fitted is None:
        write_json(potential, None)
    else:
        write_native(potential, fitted)
    write_json(record, outcome)


def choose_model(
    config: Config,
    done: Sequence[PathName],
    potentials: Sequence[PathName],
    search: PathName,
    start: PathName,
) -> None:
    trials = _trials(done)
    record = run.choose_model(config, trials)
    copy_file(potentials[[trial.name for trial in trials].index(record.chosen_trial)], start)
    write_json(search, record)


def _trials(paths: Sequence[PathName]) -> list[Trial]:
    return [read_record(path, Trial) for path in paths]
