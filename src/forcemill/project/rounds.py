"""The jobs that measure a fit's errors, and decide after each round whether another one follows."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.data.sets import read_set, read_sets
from forcemill.fitting.records import FitRecord
from forcemill.formats.native import read_native
from forcemill.project import campaign
from forcemill.project.data import CheckedData
from forcemill.refinement import rounds
from forcemill.refinement.records import LabellingRecord, RoundErrors
from forcemill.settings.config import Config
from forcemill.validation.stored import read_properties


def score_fit(
    config: Config,
    potential: PathName,
    record: PathName,
    held_out: Sequence[PathName],
    errors: PathName,
    fixed: Sequence[PathName] = (),
    earlier: Sequence[PathName] = (),
    explored: Sequence[PathName] = (),
) -> None:
    measured = rounds.measure_round(
        read_native(potential),
        read_record(record, FitRecord).train,
        read_sets(held_out),
        read_sets(fixed),
        [read_native(path) for path in earlier],
        [read_set(path) for path in explored],
        config.fit,
    )
    write_json(errors, measured)


def decide(
    config: Config,
    errors: Sequence[PathName],
    properties: Sequence[PathName],
    labels: Sequence[PathName],
    checked: PathName,
    decision: PathName,
    hints: PathName,
    allowance: PathName,
) -> None:
    ledger = campaign.read_ledger() if config.labeller else None
    outcome = rounds.decide(
        config,
        [read_record(path, RoundErrors) for path in errors],
        [read_properties(path) for path in properties],
        [read_record(path, LabellingRecord) for path in labels],
        ledger.terms if ledger else None,
        len(ledger.reused) if ledger else 0,
        read_record(checked, CheckedData).findings,
    )
    write_json(hints, outcome.hints)
    write_json(allowance, outcome.allowance)
    write_json(decision, outcome.decision)
