"""The label store: each result once, under a hash of its structure and settings.

::

    labels/SETTINGS/settings.json
    labels/SETTINGS/KEY.json              the structure and its label; written once, never changed
    labels/SETTINGS/KEY/attempts.json     how earlier attempts ended
    labels/SETTINGS/KEY/run-1/            the program's inputs and outputs
    labels/SETTINGS/by-hand/KEY/
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.base.locks import locked
from forcemill.base.output import write_json
from forcemill.data.readers.stored_label import FORMAT_VERSION, damaged, read_store_file, stored_structure
from forcemill.refinement.hashing import digest
from forcemill.refinement.labellers.method import Label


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
        content = read_store_file(self.path)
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
            raise damaged(self.path) from error

    def save(self, label: Label) -> None:
        frame = self.frame
        structure = {
            "species": frame.species,
            "positions": frame.positions,
            "cell": frame.cell,
            "pbc": frame.pbc,
            "group": frame.group,
            "info": frame.info,
        }
        _write(self.path, {"origin": frame.origin, **structure, **self.ingredients, "label": asdict(label)})

    def history(self) -> History:
        path = self.folder / "attempts.json"
        try:
            return History(**read_store_file(path)["history"]) if path.exists() else History()
        except (KeyError, TypeError) as error:
            raise damaged(path) from error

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

    def locked(self) -> AbstractContextManager[int]:
        """Wait for any other job at this label, such as one that outlived a killed workflow."""
        return locked(self.folder / "lock", wait=True)


class LabelStore:
    """The labels made with one set of settings."""

    def __init__(self, root: PathName, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.folder = Path(root).expanduser() / digest(settings, 12)

    def entry(self, frame: Frame, ingredients: dict[str, Any]) -> StoreEntry:
        return StoreEntry(self.folder, frame, ingredients)

    def contents(self) -> Iterator[tuple[str, list[Frame]]]:
        """Yield each label's key, and the frames of which one was given to the labeller.

        A file does not say whether the electron temperature and the k-points were the frame's own.
        """
        for path in sorted(self.folder.glob("[0-9a-f]" * 24 + ".json")):
            content = read_store_file(path)
            frame = stored_structure(content, path)
            grids = [{}, {"kpoints": content["kpoints"]}] if "kpoints" in content else [{}]
            temperatures = dict.fromkeys([None, frame.te])
            yield (
                path.stem,
                [replace(frame, te=te, info=grid | frame.info) for grid in grids for te in temperatures],
            )

    def create(self) -> None:
        if (path := self.folder / "settings.json").exists():
            read_store_file(path)
        else:
            _write(path, self.settings)


def _write(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, **content})
