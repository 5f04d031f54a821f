"""The jobs that choose a model."""

from collections.abc import Sequence
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.data.sets import read_set
from forcemill.formats.native import read_native, write_native
from forcemill.project.files import copy_file
from forcemill.search import run
from forcemill.search.records import Trial, TrialPlan, batches_of
from forcemill.search.trial import Evidence
from forcemill.settings.config import Config
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.derived.records import DataReferences


def plan_search(
    config: Config, stage: int, train: PathName, done: Sequence[PathName], trials: PathName
) -> None:
    planned = run.plan_stage(config, stage, _trials(done), lambda: read_set(train))
    write_json(trials, {trial.name: trial for trial in planned})


def try_models(
    config: Config,
    batch: int,
    trials: PathName,
    train: PathName,
    crystals: PathName,
    references: PathName,
    done: Sequence[PathName],
    folder: PathName,
) -> None:
    """Run one share of a stage's trials. A model that could not be fitted leaves no potential."""
    evidence = Evidence(read_set(train), load_crystals(crystals), read_record(references, DataReferences))
    outcomes = []
    for planned in batches_of(list(read_record(trials, dict[str, TrialPlan]).values()))[batch]:
        start = read_native(_potential_of(planned.parent, done)) if planned.parent else None
        outcome, fitted = run.try_model(config, planned, evidence, start)
        outcomes.append(outcome)
        if fitted is not None:
            write_native(Path(folder, f"{planned.name}.json"), fitted)
    write_json(Path(folder, "trials.json"), outcomes)


def choose_model(
    config: Config, done: Sequence[PathName], search: PathName, start: PathName, other: PathName
) -> None:
    record = run.choose_model(config, _trials(done))
    copy_file(_potential_of(record.chosen_trial, done), start)
    if record.other_trial:
        copy_file(_potential_of(record.other_trial, done), other)
    else:
        write_json(other, None)
    write_json(search, record)


def _potential_of(trial: str, folders: Sequence[PathName]) -> Path:
    return next(path for folder in folders if (path := Path(folder, f"{trial}.json")).exists())


def _trials(folders: Sequence[PathName]) -> list[Trial]:
    trials = (each for folder in folders for each in read_record(Path(folder, "trials.json"), list[Trial]))
    return sorted(trials, key=lambda trial: tuple(map(int, trial.name.split("-"))))
