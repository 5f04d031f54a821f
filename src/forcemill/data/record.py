"""The account of an import: what each file gave, and what was dropped and why."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from forcemill.base.frames import Frame
from forcemill.base.records import Record
from forcemill.data.readers.steps import CUT_OFF, DAMAGED, UNCONVERGED

logger = logging.getLogger(__name__)

NOT_SELECTED = "not among the chosen steps"
_REMEDIES = {
    UNCONVERGED: "raise NELM and run them again, or keep them with reading.keep_unconverged",
    CUT_OFF: "the run stopped early; its complete steps were read",
    DAMAGED: "check the run and the file",
}


class FileRecord(Record):
    """What became of one file."""

    path: str
    format: str
    sha256: str
    dropped: dict[str, list[int]]  # steps by reason
    notes: list[str]
    kept: int


class ImportRecord(Record):
    """What became of all files of a set."""

    kept: int
    dropped: dict[str, int]  # number of frames by reason
    files: list[FileRecord]
    warnings: list[str]


@dataclass
class Source:
    """A file's frames, or those given in memory, while the import narrows them down."""

    path: str
    format: str
    sha256: str = ""
    frames: list[Frame] = field(default_factory=list)
    dropped: dict[str, list[int]] = field(default_factory=dict)  # steps by reason
    notes: list[str] = field(default_factory=list)
    first: Frame | None = None  # the first complete step, chosen or not
    complete: int = 0  # number of complete steps

    def drop(self, reason: str, frames: Iterable[Frame]) -> None:
        unwanted = set(frames)
        if unwanted:
            steps = [index for index, frame in enumerate(self.frames) if frame in unwanted]
            self.dropped.setdefault(reason, []).extend(self.frames[i].info.get("step", i) for i in steps)
            self.frames = [frame for frame in self.frames if frame not in unwanted]

    def describe(self) -> str:
        """Return one line on the file."""
        parts = [f"{self.path}: kept {counted(len(self.frames), 'frame')}"]
        for reason, steps in self.dropped.items():
            advice = f": {_REMEDIES[reason]}" if reason in _REMEDIES else ""
            parts.append(
                f"dropped {len(steps)}, {reason} (step{'s' * (len(steps) > 1)} {listed(steps)}{advice})"
            )
        return "; ".join(parts + self.notes)


def frames_of(files: Iterable[Source]) -> list[Frame]:
    return [frame for file in files for frame in file.frames]


def summary(files: list[Source], warnings: list[str]) -> ImportRecord:
    dropped: Counter[str] = Counter()
    for file in files:
        dropped.update({reason: len(steps) for reason, steps in file.dropped.items()})
    records = [
        FileRecord(file.path, file.format, file.sha256, file.dropped, file.notes, kept=len(file.frames))
        for file in files
    ]
    return ImportRecord(sum(record.kept for record in records), dict(dropped), records, warnings)


def log(files: list[Source], warnings: list[str]) -> None:
    """Say what was kept and dropped; among many files, only those with something to tell."""
    for file in files:
        if file.dropped or file.notes or len(files) <= 20:
            logger.info("%s", file.describe())
    if len(files) > 1:
        record = summary(files, warnings)
        dropped = "".join(f"; dropped {count}, {reason}" for reason, count in record.dropped.items())
        logger.info("In all: kept %s of %d files%s", counted(record.kept, "frame"), len(files), dropped)
    for warning in warnings:
        logger.warning("Warning: %s", warning)


def listed(items: Sequence[object]) -> str:
    """Return the first five, for a message."""
    return ", ".join(map(str, items[:5])) + ", …" * (len(items) > 5)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
