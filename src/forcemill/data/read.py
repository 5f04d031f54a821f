"""Reading any file of structures, whatever its format."""

import copy
import hashlib
import logging
import re
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import quoted
from forcemill.data import sources
from forcemill.data.geometry import check_frame
from forcemill.data.reader_choice import WITH_GIVEN_UNITS, file_units, steps_in
from forcemill.data.readers.steps import MACHINE_LEARNED, NO_FORCES, Step
from forcemill.data.recognition import EMPTY, recognise
from forcemill.data.record import NOT_SELECTED, ImportRecord, Source, counted, frames_of, listed, summary
from forcemill.data.same_run import SAME_RUN, count_each_run_once, read_with_another
from forcemill.settings.config import Config
from forcemill.settings.data import ReadingSettings

if TYPE_CHECKING:
    from ase import Atoms

logger = logging.getLogger(__name__)

IN_MEMORY, MEMORY_FORMAT = "the given structures", "memory"
_ONE_RUN = ("outcar", "vasprun", "vaspout")  # formats whose steps all have the same settings


def read_structures(path: PathName, keep_unconverged: bool = False) -> list["Atoms"]:
    """Return the complete, converged steps of a file, folder or pattern, with labels on ``atoms.calc``.

    The energy is the free energy, to which the forces belong. A run that finished no step gives an empty
    list. ``keep_unconverged`` keeps every complete step. Bad input raises InputError.
    """
    files, warnings = read_files(path, Config(reading=ReadingSettings(keep_unconverged=keep_unconverged)))
    if all(file.format == EMPTY for file in files):
        raise InputError("is empty", path=path, remedy="check that it is the right file")
    for file in files:
        if file.notes or set(file.dropped) - {MACHINE_LEARNED, NO_FORCES, SAME_RUN}:
            logger.warning("%s", file.describe())
    for warning in warnings:
        logger.warning("%s", warning)
    return [_to_atoms(frame) for frame in frames_of(files)]


def _to_atoms(frame: Frame) -> "Atoms":
    try:
        atoms = frame.to_atoms()
    except KeyError as error:
        raise InputError(
            f"the species {error} is no element",
            place=frame.origin,
            remedy="name the elements in the file, or import it with --elements",
        ) from error
    atoms.info.setdefault("config_type", frame.group)
    return atoms


def read_frames(patterns: sources.Patterns, config: Config | None = None) -> tuple[list[Frame], ImportRecord]:
    """Return the chosen steps of all files, labelled or not, and the record of what was dropped."""
    files, warnings = read_files(patterns, config or Config())
    return frames_of(files), summary(files, warnings)


def read_files(
    patterns: sources.Patterns,
    config: Config,
    only: Collection[str] | None = None,
    allow_empty: bool = False,
) -> tuple[list[Source], list[str]]:
    """Return what each file holds, and warnings about files that were passed over."""
    with config.limits.applied():
        paths, passed = sources.survey(patterns, allow_empty)
        kinds = {path: recognise(path) for path in paths}
        parts = read_with_another(kinds)
        wanted = [path for path in paths if path not in parts and (only is None or str(path) in only)]
        files = [_read_file(path, kinds[path], config) for path in wanted]
        count_each_run_once(files)
        return files, _passed_over(passed)


def _passed_over(paths: list[Path]) -> list[str]:
    others = dict(sources.not_read(paths))
    missed = [path for path in paths if path not in others and sources.looks_like_data(path)]
    warnings = [
        f"passed over {what}, which is not read: {listed([path for path in others if others[path] == what])}"
        for what in dict.fromkeys(others.values())
    ]
    if missed:
        files = f"{counted(len(missed), 'file')} with no labels in a known format: {listed(missed)}"
        warnings.append(f"passed over {files}; name one on its own to learn why")
    return warnings


def read_samples(path: Path, config: Config) -> list[Frame]:
    """Return enough frames of a file to show the settings in it: of a DFT code's output, only the first."""
    with config.limits.applied():
        kind = recognise(path)
        frames = (step.frame for step in steps_in(path, kind, config) if step.frame is not None)
        found = list(islice(frames, 1 if kind in _ONE_RUN else None))
    for frame in found:
        frame.origin = frame.origin or str(path)
    return found


def _read_file(path: Path, kind: str | None, config: Config) -> Source:
    record = Source(str(path), kind or "other")
    _take_steps(record, steps_in(path, kind, config), config.reading)
    if record.complete == 0:
        record.notes.append("the file is empty" if kind == EMPTY else "it holds no complete DFT step")
    if kind in WITH_GIVEN_UNITS and record.first and record.first.species[0].isdecimal():
        record.notes.append("its atom types have no names; list their elements in order under `elements`")
    if file_units(path, config) and kind not in ("extxyz", *WITH_GIVEN_UNITS):
        record.notes.append("its format fixes the units, so those given were not applied")
    with path.open("rb") as file:
        record.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return record


def read_memory(structures: Iterable["Atoms | Frame"], config: Config) -> Source:
    """Return copies of structures in memory, chosen and checked like the steps of one file."""
    record = Source(IN_MEMORY, MEMORY_FORMAT)
    with config.limits.applied():
        _take_steps(record, (Step(_copy_of(each, config.reading)) for each in structures), config.reading)
    return record


def _copy_of(structure: "Atoms | Frame", reading: ReadingSettings) -> Frame:
    if isinstance(structure, Frame):
        return copy.deepcopy(structure)
    from ase import Atoms

    from forcemill.data.readers.through_ase import frame_of

    if not isinstance(structure, Atoms):
        raise InputError(f"{quoted(structure)} is not a structure", remedy="pass paths or ase.Atoms")
    return frame_of(structure, reading.energy)


def _take_steps(record: Source, found: Iterable[Step], reading: ReadingSettings) -> None:
    """Fill the record with the chosen steps, and with the reasons why the others are dropped."""
    chosen = _chosen_steps(reading.steps)
    # A choice that counts from the end must wait for it; any other is made while streaming, to save memory.
    waits = min(chosen.start or 0, chosen.stop or 0) < 0
    usable: list[tuple[int, Frame]] = []
    seen = 0
    for index, (frame, fault, note) in enumerate(found):
        if note and note not in record.notes:
            record.notes.append(note)
        if frame is not None:
            # A set remembers where its frames first came from.
            if not (record.format in ("extxyz", MEMORY_FORMAT) and frame.origin):
                frame.origin = f"{record.path}, step {index}"
                frame.info |= {"source": record.path, "step": index}
            elif "source" not in frame.info and record.format == "extxyz":
                frame.info |= {"source": record.path, "step": index}
            check_frame(frame)
            record.first, record.complete = record.first or frame, record.complete + 1
        if frame is not None and (not fault or reading.keep_unconverged):
            in_range = waits or index in range(index + 1)[chosen]
            fault = "" if waits or (in_range and seen % reading.stride == 0) else NOT_SELECTED
            seen += in_range
        if frame is None or fault:
            record.dropped.setdefault(fault, []).append(index)
        else:
            usable.append((index, frame))
    record.frames = [frame for _, frame in usable]
    if waits and usable:
        steps = range(usable[-1][0] + 1)[chosen]
        wanted = [frame for index, frame in usable if index in steps][:: reading.stride]
        record.drop(NOT_SELECTED, set(record.frames) - set(wanted))


def _chosen_steps(steps: str) -> slice:
    words = {"all": ":", "last": "-1:"}
    match = re.fullmatch(r"(-?\d{1,12})?:(-?\d{1,12})?", words.get(steps.lower(), steps).replace(" ", ""))
    if match is None:
        raise InputError(
            f"{quoted(steps)} is no choice of steps",
            place="reading.steps",
            remedy='write all, last, or a range in quotes such as "100:" or "100:500"',
        )
    return slice(*(None if end is None else int(end) for end in match.groups()))
