"""Applying the configuration's ``corrections`` to frames that have been read."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache

import numpy as np

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import to_json
from forcemill.base.text import quoted
from forcemill.data.geometry import check_frame
from forcemill.data.readers.units import factor
from forcemill.data.record import Source, counted
from forcemill.data.sources import find_files, lies_in
from forcemill.settings.corrections import Component, Correction, Unit
from forcemill.settings.section import as_mapping

COMPONENTS: tuple[Component, ...] = ("xx", "yy", "zz", "yz", "xz", "xy")
_UNITS = {"length": "length_unit", "energy": "energy_unit", "forces": "force_unit", "stress": "stress_unit"}
_APPLIED = "corrections"  # in a frame's info, so that a set that is imported again is not corrected twice


def correct_files(files: list[Source], corrections: Sequence[Correction]) -> list[str]:
    """Correct the frames in place, and note it with each file. Return a warning for each idle correction."""
    warnings = []
    for number, correction in enumerate(corrections):
        name = "c" + hashlib.sha256(to_json(as_mapping(correction)).encode()).hexdigest()[:8]
        _factors(correction, f"corrections[{number}]")
        selected = _selected(files, correction, f"corrections[{number}]")
        if not any(selected) and not _is_elsewhere(files, correction):
            warnings.append(f"corrections[{number}] selects no frame; check its files, groups and steps")
        for file, frames in zip(files, selected, strict=True):
            for frame in frames:
                if name not in (applied := str(frame.info.get(_APPLIED, ""))):
                    correct(frame, correction)
                    check_frame(frame)
                    frame.info[_APPLIED] = f"{applied} {name}".strip()
            if frames:
                file.notes.append(f"corrections[{number}] applies to {counted(len(frames), 'frame')}")
    return warnings


def correct(frame: Frame, correction: Correction) -> None:
    """Give the frame corrected values, whatever the correction selects. Its arrays are not written to."""
    length, energy, force, stress = _factors(correction)
    frame.positions, frame.cell = length * frame.positions, length * frame.cell
    if frame.energy is not None:
        frame.energy *= energy * (len(frame) if correction.energy_per_atom else 1)
        offset = correction.energy_offset or 0.0
        frame.energy += sum(
            offset.get(name, 0.0) if isinstance(offset, dict) else offset for name in frame.species
        )
    if frame.forces is not None:
        frame.forces = force * frame.forces
    if frame.stress is not None:
        order = correction.stress_order or COMPONENTS
        volume = frame.volume if correction.stress_times_volume and frame.volume else 1.0
        frame.stress = frame.stress[[*map(order.index, COMPONENTS)]] * stress / volume
    for label in correction.ignore or ():
        if label != "zero_forces":
            setattr(frame, label, None)
        elif frame.forces is not None and not (given := frame.forces.any(axis=1)).all():
            frame.atom_weights = given * (
                np.ones(len(frame)) if frame.atom_weights is None else frame.atom_weights
            )


def is_in_group(group: str, name: str) -> bool:
    return group.lower() == name.lower() or fnmatchcase(group.lower(), name.lower())


def steps_of(file: Source) -> list[int]:
    """Return the step of each frame of a file that has just been read."""
    dropped = {step for steps in file.dropped.values() for step in steps}
    return [step for step in range(len(file.frames) + len(dropped)) if step not in dropped][
        : len(file.frames)
    ]


def steps_text(steps: Iterable[int]) -> str:
    """Return the steps as ``corrections`` takes them, such as "3, 10-19"."""
    ordered = np.unique(list(steps))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _factors(correction: Correction, place: str = "corrections") -> list[float]:
    """Return what converts the lengths, energies, forces and stresses."""
    return [_factor(quantity, getattr(correction, key), f"{place}.{key}") for quantity, key in _UNITS.items()]


@cache
def _factor(quantity: str, unit: Unit | None, place: str) -> float:
    if isinstance(unit, str):
        name = unit.strip().replace("−", "-")
        try:
            unit = float(name)
        except ValueError:
            unit = factor(quantity, name.removeprefix("-"), place=place) * (-1 if name.startswith("-") else 1)
    if unit is not None and not 0 < (unit if quantity == "length" else abs(unit)) < math.inf:
        remedy = "give a unit's name, or a factor; `ignore` leaves a label out"
        raise InputError(f"{unit:g} is no unit of {quantity}", place=place, remedy=remedy)
    return 1.0 if unit is None else unit


def _is_elsewhere(files: list[Source], correction: Correction) -> bool:
    """Return whether the correction names files that exist but are not among these, such as the holdout."""
    entries = correction.files or []
    is_read = any(lies_in(file.path, entry) for file in files for entry in entries)
    return not is_read and bool(find_files(entries, allow_empty=True))


def _selected(files: list[Source], correction: Correction, place: str) -> list[list[Frame]]:
    ranges = None if correction.steps is None else _ranges(str(correction.steps), place)

    @cache
    def is_named(path: str) -> bool:
        return correction.files is None or any(lies_in(path, entry) for entry in correction.files)

    def selects(path: object, step: object) -> bool:
        return is_named(str(path)) and (ranges is None or any(step in span for span in ranges))

    def frames_of(file: Source) -> Iterable[Frame]:
        for frame, step in zip(file.frames, steps_of(file), strict=True):
            if correction.groups is None or any(is_in_group(frame.group, name) for name in correction.groups):
                # A frame of a set that forcemill wrote also answers to the file that it first came from.
                first = frame.info.get("source") if correction.files else None
                if selects(file.path, step) or (first and selects(first, frame.info.get("step"))):
                    yield frame

    return [list(frames_of(file)) for file in files]


def _ranges(steps: str, place: str) -> list[range]:
    ranges = []
    for part in re.sub(r"\s*[-–]\s*", "-", steps).replace(",", " ").split() or [""]:
        match = re.fullmatch(r"(\d{1,12})(?:-(\d{1,12}))?", part)
        if match is None or int(match[2] or match[1]) < int(match[1]):
            remedy = 'write numbers and ranges in quotes, as in "3, 10-19"'
            raise InputError(f"{quoted(part)} is no step or range", place=f"{place}.steps", remedy=remedy)
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return ranges
