"""Building a reference set: labelled frames only, each once, weighted by group."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame, elements_of
from forcemill.data import record
from forcemill.data.checks.coverage import refuse_overlaps
from forcemill.data.corrections import correct_files, is_in_group
from forcemill.data.dft_settings import doubts
from forcemill.data.identity import (
    StructureIndex,
    distance,
    matching_order,
    same_temperature,
    trajectories,
)
from forcemill.data.read import read_files, read_memory
from forcemill.data.record import ImportRecord, Source, counted, frames_of
from forcemill.data.sources import Patterns, find_files
from forcemill.settings.config import Config
from forcemill.settings.data import GroupSettings

if TYPE_CHECKING:
    from ase import Atoms

Groups = Mapping[str, float | GroupSettings]

NO_LABELS = "no labels"
DUPLICATE = "duplicate"
THINNED = "too close to the frame before"
WEIGHTLESS = "weight 0"
_SAME_ENERGY, _SAME_FORCE = 1e-3, 0.05  # eV/atom, eV/Å; labels that differ by more contradict each other


def build_set(
    patterns: Patterns, config: Config, only: Collection[str] | None = None, allow_empty: bool = False
) -> tuple[list[Frame], ImportRecord]:
    """Return the reference set in the files, folders or patterns, and its record. Logs the record.

    ``only`` narrows the files to these, spelt as ``find_files`` does. An empty set is an error, unless
    ``allow_empty``.
    """
    files, warnings = read_files(patterns, config, only, allow_empty)
    if not files and not allow_empty:
        raise InputError("no reference data is named", place="references", remedy="list files or folders")
    return _checked_set(files, warnings, config, patterns == config.references, allow_empty)


def build_set_from(
    structures: Iterable["Atoms | Frame | PathName"], config: Config, is_training: bool = True
) -> tuple[list[Frame], ImportRecord]:
    """Return the set that ``build_set`` would make of structures in memory, which are left unchanged.

    Files, folders and patterns may stand among them. Only a set that ``is_training`` should hold every group.
    """
    given = list(structures)
    if not given:
        raise InputError("no structures are given", remedy="pass paths, or ase.Atoms with labels")
    files, warnings = read_files([item for item in given if isinstance(item, str | os.PathLike)], config)
    if in_memory := [item for item in given if not isinstance(item, str | os.PathLike)]:
        files.append(read_memory(in_memory, config))
    return _checked_set(files, warnings, config, is_training, allow_empty=False)


def _checked_set(
    files: list[Source], warnings: list[str], config: Config, needs_every_group: bool, allow_empty: bool
) -> tuple[list[Frame], ImportRecord]:
    unused = apply_settings(files, config)
    if needs_every_group:
        warnings += unused

    def drop(reason: str, choose: Callable[[list[Frame]], Iterable[Frame]]) -> None:
        unwanted = set(choose(frames_of(files)))
        for file in files:
            file.drop(reason, [frame for frame in file.frames if frame in unwanted])

    drop(NO_LABELS, lambda frames: (frame for frame in frames if not _label_count(frame)))
    for file in files:
        if NO_LABELS in file.dropped and not file.frames:
            warnings.append(f"{file.path} has no energies, forces or stresses; label it or leave it out")
    weigh_groups(frames_of(files), config.groups)
    drop(WEIGHTLESS, lambda frames: (frame for frame in frames if not frame.weight * _label_count(frame)))
    _check_elements(frames_of(files), config.elements)
    drop(DUPLICATE, lambda frames: _duplicates(frames, warnings))
    drop(THINNED, lambda frames: _too_close(frames, config.reading.thin))
    frames = frames_of(files)
    if not frames and not allow_empty:
        raise _nothing_left(files)
    with config.limits.applied():
        refuse_overlaps(frames, config.reading.min_distance)
    warnings += doubts(frames)
    record.log(files, warnings)
    return frames, record.summary(files, warnings)


def apply_settings(files: list[Source], config: Config) -> list[str]:
    """Name the frames' groups and make the corrections.

    Return a warning for each that applies to no frame.
    """
    _name_groups(files, config.groups)
    with config.limits.applied():
        return _unmatched_groups(frames_of(files), config.groups) + correct_files(files, config.corrections)


def element_order(frames: Iterable[Frame], configured: Sequence[str]) -> tuple[str, ...]:
    """Return the potential's elements: as configured, or else those of the frames in alphabetical order."""
    return tuple(configured) or elements_of(frames)


def weigh_groups(frames: Iterable[Frame], groups: Groups) -> None:
    """Multiply the frames' weights by those of every matching group. A label of weight 0 is removed."""
    for frame in frames:
        for name, group in groups.items():
            if not is_in_group(frame.group, name):
                continue
            if not isinstance(group, GroupSettings):
                frame.weight *= group
                continue
            frame.weight *= group.weight
            energy, forces, stress = frame.label_weights
            frame.label_weights = (
                energy * group.energy_weight,
                forces * group.force_weight,
                stress * group.stress_weight,
            )
        for label, weight in zip(("energy", "forces", "stress"), frame.label_weights, strict=True):
            if weight == 0:
                setattr(frame, label, None)


def _name_groups(files: list[Source], groups: Groups) -> None:
    for name, group in groups.items():
        members = (
            set(map(os.path.realpath, find_files(group.files))) if isinstance(group, GroupSettings) else ()
        )
        for frame in frames_of(file for file in files if members and os.path.realpath(file.path) in members):
            frame.group = name


def _unmatched_groups(frames: list[Frame], groups: Groups) -> list[str]:
    present = sorted({frame.group for frame in frames})
    unmatched = [name for name in groups if not any(is_in_group(group, name) for group in present)]
    return [f"no reference is in the group {name!r}; {suggestion(name, present)}" for name in unmatched]


def _label_count(frame: Frame) -> int:
    return sum(label is not None for label in (frame.energy, frame.forces, frame.stress))


def _check_elements(frames: list[Frame], elements: list[str]) -> None:
    for frame in frames if elements else ():
        if others := sorted(set(frame.species).difference(elements)):
            raise InputError(
                f"holds {', '.join(others)}, but `elements` lists only {', '.join(elements)}",
                place=frame.origin,
                remedy="add the element there, or leave the file out",
            )


def _duplicates(frames: list[Frame], warnings: list[str]) -> set[Frame]:
    """Return the frames that repeat another. Of two, the one with more labels stays, or else the first."""
    index = StructureIndex()
    repeats: set[Frame] = set()
    conflicts = defaultdict(list)
    for frame in frames:
        same = [
            other for other in index.find(frame) if other not in repeats and same_temperature(other, frame)
        ]
        twin = next((other for other in same if _agree(other, frame)), None)
        if twin is not None and _has_labels_of(twin, frame):
            repeats.add(frame)
            continue
        if twin is not None and _has_labels_of(frame, twin):
            repeats.add(twin)
        elif twin is None and same:
            conflicts[same[0]].append(frame)
        index.add(frame)
    if conflicts:
        first, others = next(iter(conflicts.items()))
        warnings.append(
            f"found different labels for the same structure ({counted(len(conflicts), 'case')}), as in "
            f"{first.origin} and {others[0].origin}; all are kept, so remove those of other settings or "
            "another magnetic state"
        )
    return repeats


def _has_labels_of(frame: Frame, other: Frame) -> bool:
    labels = ("energy", "forces", "stress")
    return all(getattr(frame, name) is not None or getattr(other, name) is None for name in labels)


def _agree(first: Frame, second: Frame) -> bool:
    energies = first.energy is not None and second.energy is not None
    if energies and abs(first.energy - second.energy) > _SAME_ENERGY * len(first):  # type: ignore[operator]
        return False
    if first.forces is None or second.forces is None:
        return True
    return bool(np.abs(first.forces - second.forces[matching_order(first, second)]).max() <= _SAME_FORCE)


def _too_close(frames: list[Frame], spacing: float) -> Iterable[Frame]:
    for run in trajectories(frames) if spacing > 0 else ():
        kept = frames[run[0]]
        for frame in (frames[index] for index in run[1:]):
            if frame.te == kept.te and distance(kept, frame) < spacing:
                yield frame
            else:
                kept = frame


def _nothing_left(files: list[Source]) -> InputError:
    remedy = "give DFT output, or structures with energies, forces or stresses"
    details = "\n  ".join(file.describe() for file in files[:10]) + "\n  …" * (len(files) > 10)
    return InputError(f"no frame with labels is left to use; {remedy}\n  {details}")
