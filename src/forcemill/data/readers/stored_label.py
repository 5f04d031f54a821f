"""One file of a label store: a structure with its label."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import read_json
from forcemill.data.readers.steps import Step
from forcemill.settings.data import ReadingSettings

FORMAT_VERSION = 1
SIGNATURE = rb'\s*+\{\s*+"format_version": \d+,\s*+"origin": "[^\n]*",\s*+"species"'
FOR_PROPERTY = "for_property"
"""The key of a frame's ``info`` that names the property for which the labeller was given it."""
PROPERTY_GROUP = "properties"


def is_store_folder(folder: PathName, names: Sequence[str]) -> bool:
    """Return whether a folder with these files holds labels. Its subfolders then only repeat them."""
    return "settings.json" in names and bool(re.fullmatch(r"[0-9a-f]{12}", Path(folder).resolve().name))


def read_stored_label(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    content = read_store_file(path)
    frame = stored_structure(content, path)
    try:
        label = content["label"]
        sigma0 = reading.energy == "sigma0" and label["energy_sigma0"] is not None
        frame.energy = float(label["energy_sigma0" if sigma0 else "energy"])
        frame.forces = np.array(label["forces"], dtype=float).reshape(len(frame), 3)
        frame.stress = None if label["stress"] is None else np.array(label["stress"], dtype=float).reshape(6)
        frame.info["dft"] = dict(label["dft"])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path) from error
    yield Step(frame)


def stored_structure(content: dict[str, Any], path: PathName) -> Frame:
    """Return the structure without its label, but at the label's electron temperature."""
    try:
        group = content.get("group") or _group_of(content["origin"])
        return Frame(
            tuple(content["species"]),
            np.array(content["positions"], dtype=float).reshape(len(content["species"]), 3),
            np.array(content["cell"], dtype=float).reshape(3, 3),
            np.array(content["pbc"], dtype=bool).reshape(3),
            group=group,
            origin=content["origin"],
            te=content["label"]["te"],
            info=dict(content.get("info", {FOR_PROPERTY: ""} if group == PROPERTY_GROUP else {})),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path) from error


def _group_of(origin: str) -> str:
    """The first release stored no group, but its origins tell."""
    if crystal := re.fullmatch(r"starting cell \d+ of (.*)", origin):
        return f"start-{crystal[1]}"
    if kind := re.match(r"round \d+, trajectory \d+-([a-z]+)", origin):
        return kind[1]
    return PROPERTY_GROUP if origin.endswith(" for a property") else "default"


def read_store_file(path: PathName) -> dict[str, Any]:
    content = read_json(path)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise damaged(path)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"has format version {content['format_version']}, but {FORMAT_VERSION} is the newest known",
            path=path,
            remedy="upgrade forcemill",
        )
    return content


def damaged(path: PathName) -> InputError:
    return InputError("is damaged", path=path, remedy="restore it, or delete it to have it made again")
