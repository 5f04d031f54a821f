"""Reference sets on disk: extended XYZ that ASE reads, and that holds every field of a Frame exactly."""

import json
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.elements import SYMBOLS
from forcemill.base.frames import Frame
from forcemill.base.output import atomic_path, to_json
from forcemill.base.text import read_blocks
from forcemill.data.readers.extxyz import read_extxyz
from forcemill.data.readers.number_tables import format_rows
from forcemill.data.readers.xyz_comment import json_value, text_value
from forcemill.data.readers.xyz_dialects import OTHER_SPECIES_KEY, VERSION, VERSION_KEY
from forcemill.settings.data import ReadingSettings

_ELEMENTS = frozenset(SYMBOLS)
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def read_set(path: PathName) -> list[Frame]:
    """Return the frames of a set, or of any extended XYZ file, as they stand."""
    return [step.frame for step in read_extxyz(path, ReadingSettings()) if step.frame is not None]


def read_sets(paths: Iterable[PathName]) -> list[Frame]:
    return [frame for path in paths for frame in read_set(path)]


def is_set(path: PathName) -> bool:
    """Return whether a file begins as ``write_set`` begins one."""
    return f" {VERSION_KEY}=".encode() in next(read_blocks(path), b"")


def write_set(path: PathName, frames: Iterable[Frame]) -> None:
    """Write frames atomically; compressed if the name ends in .gz, .bz2 or .xz."""
    opener = import_module(_COMPRESSORS.get(Path(path).suffix, "io")).open
    with atomic_path(path) as scratch, opener(scratch, "wb") as file:
        for frame in frames:
            file.write(_text(frame))


def _text(frame: Frame) -> bytes:
    columns = {"pos:R:3": frame.positions, "forces:R:3": frame.forces, "atom_weights:R:1": frame.atom_weights}
    given = {name: values for name, values in columns.items() if values is not None}
    others = " ".join(sorted(set(frame.species) - _ELEMENTS))
    pairs = {
        "Lattice": _numbers(frame.cell) if frame.cell.any() else None,
        "Properties": ":".join(["species:S:1", *given]),
        "energy": None if frame.energy is None else repr(float(frame.energy)),
        "stress": None if frame.stress is None else _numbers(frame.stress[[0, 5, 4, 5, 1, 3, 4, 3, 2]]),
        "pbc": '"' + " ".join("T" if periodic else "F" for periodic in frame.pbc.tolist()) + '"',
        "config_type": text_value(frame.group),
        "weight": repr(float(frame.weight)),
        "label_weights": _numbers(np.array(frame.label_weights)) if set(frame.label_weights) != {1} else None,
        "te": None if frame.te is None else repr(float(frame.te)),
        "origin": text_value(frame.origin) if frame.origin else None,
        "info": _info(frame.info) if frame.info else None,
        OTHER_SPECIES_KEY: text_value(others) if others else None,
        VERSION_KEY: VERSION,
    }
    comment = " ".join(f"{key}={value}" for key, value in pairs.items() if value is not None)
    return f"{len(frame)}\n{comment}\n".encode() + format_rows(
        frame.species, np.column_stack([*given.values()])
    )


def _numbers(values: Floats) -> str:
    return '"' + " ".join(map(repr, values.astype(float).ravel().tolist())) + '"'


def _info(info: dict[str, Any]) -> str:
    try:
        return json_value(info)
    except (TypeError, ValueError):  # arrays, or numbers that are not finite
        return json_value(json.loads(to_json(info)))
