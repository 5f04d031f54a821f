"""Finding the labels that were bought before, with the settings that the labeller has now."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.refinement.labellers.program import DftProgram
from forcemill.refinement.labelling import Labeller

Purchases = dict[str, Frame]
"""Structures without their labels, by their keys in the store."""


def among(labeller: Labeller, frames: Iterable[Frame]) -> Purchases:
    """Return those of the frames that have a label."""
    keys = ((key_of(labeller, frame), frame) for frame in frames)
    return {key: frame for key, frame in keys if key and (labeller.store.folder / f"{key}.json").exists()}


def in_store(labeller: Labeller) -> Purchases:
    """Return all labels of the store, except those with other k-points or pseudopotentials."""
    return {
        key: frame
        for key, frames in labeller.store.contents()
        for frame in reversed(frames)
        if key_of(labeller, frame) == key
    }


def key_of(labeller: Labeller, frame: Frame) -> str | None:
    """Return the key of the frame's label, or None if this labeller would not make it."""
    try:
        if isinstance(program := labeller.method, DftProgram) and "kpoints" in frame.info:
            # A strained cell keeps its crystal's grid, which differs from its own by one point at most.
            usual = program.kpoints(replace(frame, info={}))
            if any(abs(own - count) > 1 for own, count in zip(frame.info["kpoints"], usual, strict=True)):
                return None
        return labeller.entry(frame).path.stem
    except InputError:  # no pseudopotential for an element that the project has dropped
        return None


def without_excluded(purchases: Mapping[str, Frame], patterns: Sequence[str]) -> Purchases:
    """Leave out the labels whose key, group or origin matches. The rest is in the order of its origins."""
    kept = [
        (key, frame)
        for key, frame in purchases.items()
        if not any(
            fnmatchcase(name, pattern) for name in (key, frame.group, frame.origin) for pattern in patterns
        )
    ]
    return dict(
        sorted(kept, key=lambda item: (re.sub(r"\d+", lambda n: n[0].zfill(9), item[1].origin), item[0]))
    )
