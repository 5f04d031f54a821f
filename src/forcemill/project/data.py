"""From the user's files to the training and test set of each fit."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.base.progress import PROGRESS
from forcemill.base.records import Record, read_record
from forcemill.data import split as splitting
from forcemill.data.checks.records import Finding
from forcemill.data.record import ImportRecord
from forcemill.data.sets import read_set, read_sets, write_set
from forcemill.project import history
from forcemill.project.files import copy_file, join_files
from forcemill.project.sources import patterns
from forcemill.report.summary import read_summary
from forcemill.settings.config import Config

log = logging.getLogger(__name__)

_SPLIT_LEDGER = Path("results/data/split-ledger.json")


class CheckedData(Record):
    elements: list[str]
    findings: list[Finding] = []  # mistakes in the labels


def import_references(config: Config, files: Collection[str], frames: PathName, record: PathName) -> None:
    from forcemill.data.build import build_set

    # A watched folder may be empty, but what remains must hold something.
    entries = [entry for entry in patterns(config) if _matches(entry, files)]
    found, summary = build_set(
        entries, replace(config, references=entries), only=files, allow_empty=not files
    )
    _write_import(found, summary, frames, record)


def _matches(entry: str, files: Collection[str]) -> bool:
    from forcemill.data.sources import find_files

    return any(str(path) in files for path in find_files(entry, allow_empty=True))


def import_holdout(config: Config, frames: PathName, record: PathName) -> None:
    from forcemill.data.build import build_set

    _write_import(*build_set(config.holdout, config), frames, record)


def import_added(
    config: Config,
    files: Collection[str],
    known: Sequence[PathName],
    checked: PathName,
    frames: PathName,
    record: PathName,
) -> None:
    """Import later files, without the structures that the sets ``known`` hold. None may be left."""
    from forcemill.data.build import DUPLICATE, build_set

    found, summary = build_set(patterns(config), config, only=files, allow_empty=True)
    new = _not_among(found, read_sets(known))
    if repeated := len(found) - len(new):
        log.info("%d of these frames repeat earlier data, and are dropped", repeated)
        summary.dropped[DUPLICATE] = summary.dropped.get(DUPLICATE, 0) + repeated
    elements = read_record(checked, CheckedData).elements
    for frame in new:
        if unknown := sorted(set(frame.species) - set(elements)):
            raise InputError(
                f"holds {', '.join(unknown)}, but the potential is for {', '.join(elements)}",
                place=frame.origin,
                remedy="remove the file, or delete results/round-1 to start afresh with all data",
            )
    _write_import(new, replace(summary, kept=len(new)), frames, record)


def _not_among(frames: Sequence[Frame], known: Sequence[Frame]) -> list[Frame]:
    from forcemill.data.identity import StructureIndex

    index = StructureIndex()
    for frame in known if frames else ():
        index.add(frame)
    return [frame for frame in frames if not index.find(frame)]


def _write_import(found: list[Frame], summary: ImportRecord, frames: PathName, record: PathName) -> None:
    if summary.files:
        log.log(PROGRESS, "Kept %d frames from %d file(s)", len(found), len(summary.files))
    write_set(frames, found)
    write_json(record, summary)


def find_crystals(config: Config, references: PathName, crystals: PathName) -> None:
    from forcemill.validation.configured import choose_crystals
    from forcemill.validation.crystals.structure import save_crystals

    save_crystals(
        crystals, choose_crystals(config.crystals, [] if config.crystals else read_set(references), PROGRESS)
    )


def split(
    config: Config,
    new: PathName,
    earlier_train: Sequence[PathName],
    earlier_test: Sequence[PathName],
    train: PathName,
    test: PathName,
    reused: Sequence[PathName] = (),
) -> None:
    """Share out new frames between the earlier sets. Beside a holdout, nothing is split off."""
    frames = read_set(new)
    frames += _not_among(read_sets(reused), frames)
    fitted, held = (frames, []) if config.holdout else splitting.split(frames, config, _SPLIT_LEDGER)
    log.info("%d new frames for training and %d for testing", len(fitted), len(held))
    write_set(train, read_sets(earlier_train) + fitted)
    write_set(test, read_sets(earlier_test) + held)


def prepare_refit(config: Config, best: PathName, start: PathName, **sets: Any) -> None:
    """Split as ``split`` does. Start from the last published potential, if it descends from ``best``."""
    split(config, **sets)
    last = history.latest("results")
    descends = last and read_summary(last).lineage == history.lineage(config.export, best)
    copy_file(last / "details/judged.json" if last and descends else best, start)


def prepare_all_data(parts: Sequence[PathName], judged: PathName, train: PathName, start: PathName) -> None:
    join_files(parts, train)
    copy_file(judged, start)


def prepare_fold(
    config: Config, fold: int, parts: Sequence[PathName], train: PathName, test: PathName
) -> None:
    fitted, held = splitting.folds(read_sets(parts), config)[fold - 1]
    write_set(train, fitted)
    write_set(test, held)
