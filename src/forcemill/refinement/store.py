"""The label store: each result once, under a hash of its structure and settings.

::

    labels/SETTINGS/settings.json
    labels/SETTINGS/KEY.json              the structure and its label; written once, never changed
    labels/SETTINGS/KEY/attempts.json     how earlier attempts ended
    labels/SETTINGS/KEY/run-1/            the program's inputs and outputs
    labels/SETTINGS/by-hand/KEY/
"""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.refinement.labellers.method import Label

FORMAT_VERSION = 1


def digest(content: Any, length: int) -> str:
    """Return a hash that neither the order of keys nor 500 for 500.0 changes. Stores depend on it."""
    numbers_alike = json.loads(json.dumps(content, default=str), parse_int=float)
    return hashlib.sha256(json.dumps(numbers_alike, sort_keys=True).encode()).hexdigest()[:length]


def _whole(lengths: Floats) -> list[int]:
    """Return multiples of 1e-8 Å."""
    return [round(length) for length in (lengths * 1e8).ravel().tolist()]


@dataclass
class History:
    """How the attempts at a label have ended so far."""

    recipe: str = ""  # hash of all that may mend a failure
    failures: list[str] = field(default_factory=list)
    unfinished: int = 0  # attempts that were started and never came back
    given_up: bool = False
    try_again: bool = False


class StoreEntry:
    """The place of one label."""

    def __init__(self, root: Path, frame: Frame, ingredients: dict[str, Any]) -> None:
        self.frame, self.ingredients = frame, ingredients
        te = None if frame.te is None else round(frame.te, 3)
        structure = [frame.species, _whole(frame.positions), _whole(frame.cell), frame.pbc.tolist(), te]
        key = digest([root.name, structure, ingredients], 24)
        self.path, self.folder = root / f"{key}.json", root / key
        self.by_hand_folder = root / "by-hand" / key

    def label(self) -> Label | None:
        if not self.path.exists():
            return None
        content = _read(self.path)
        try:
            label = content["label"]
            return Label(
                float(label["energy"]),
                np.array(label["forces"], dtype=float).reshape(len(self.frame), 3),
                None if label["stress"] is None else np.array(label["stress"], dtype=float).reshape(6),
                label["energy_sigma0"],
                label["te"],
                dict(label["dft"]),
                dict(label.get("magnetism", {})),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(self.path) from error

    def save(self, label: Label) -> None:
        frame = self.frame
        structure = {
            "species": frame.species,
            "positions": frame.positions,
            "cell": frame.cell,
            "pbc": frame.pbc,
        }
        _write(self.path, {"origin": frame.origin, **structure, **self.ingredients, "label": asdict(label)})

    def history(self) -> History:
        path = self.folder / "attempts.json"
        try:
            return History(**_read(path)["history"]) if path.exists() else History()
        except (KeyError, TypeError) as error:
            raise _damaged(path) from error

    def record(self, history: History) -> None:
        _write(self.folder / "attempts.json", {"origin": self.frame.origin, "history": asdict(history)})

    def runs(self) -> list[Path]:
        """Return the folders of all attempts, the latest first."""
        return sorted(self.folder.glob("run-*"), key=lambda run: (len(run.name), run.name), reverse=True)

    def new_run(self) -> Path:
        number = 1
        while (run := self.folder / f"run-{number}").exists():
            number += 1
        run.mkdir()
        return run

    @contextmanager
    def locked(self) -> Iterator[int]:
        """Wait for any other job at this label, such as one that outlived a killed workflow."""
        self.folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.folder / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        # Some cluster file systems have no locks. At worst a label is then computed twice.
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        try:
            yield descriptor
        finally:
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


class LabelStore:
    """The labels made with one set of settings."""

    def __init__(self, root: PathName, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.folder = Path(root).expanduser() / digest(settings, 12)

    def entry(self, frame: Frame, ingredients: dict[str, Any]) -> StoreEntry:
        return StoreEntry(self.folder, frame, ingredients)

    def create(self) -> None:
        if (path := self.folder / "settings.json").exists():
            _read(path)
        else:
            _write(path, self.settings)


def _write(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, **content})


def _read(path: Path) -> dict[str, Any]:
    content = read_json(path)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise _damaged(path)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"has format version {content['format_version']}, but {FORMAT_VERSION} is the newest known",
            path=path,
            remedy="upgrade forcemill",
        )
    return content


def _damaged(path: Path) -> InputError:
    return InputError("is damaged", path=path, remedy="restore it, or delete it to have it made again")
