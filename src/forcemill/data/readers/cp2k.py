"""CP2K's trajectories: NAME-pos-1.xyz with the energy, beside NAME-frc-1.xyz and NAME-1.cell.

ASE reads no labels from CP2K. The files are matched by step number, since each has its own print interval.
The stress that CP2K prints in dynamics includes kinetic energy, so it is no label and is not read.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import parse_integer, parse_number, parse_numbers, read_text
from forcemill.data.readers.extxyz import AtomTable, read_tables, species_of
from forcemill.data.readers.steps import CUT_OFF, NO_CELL, Step
from forcemill.data.readers.units import BOHR, HARTREE
from forcemill.settings.data import ReadingSettings

COMMENT = re.compile(r"\s*i\s*=\s*(\d{1,12}),(?:\s*time\s*=\s*\S+,)?\s*E\s*=\s*(\S+)")
_NAME = re.compile(r"(.*)-pos-(\d+)\.xyz(.*)", re.DOTALL)


def companions(path: PathName) -> dict[str, Path]:
    """Return the files of forces and cells that lie beside a file of positions."""
    name = _NAME.fullmatch(Path(path).name)
    if name is None:
        return {}
    stems = {"forces": f"{name[1]}-frc-{name[2]}.xyz", "cell": f"{name[1]}-{name[2]}.cell"}
    # Compressed like the positions, or not at all.
    files = ((kind, Path(path).with_name(stems[kind] + ending)) for kind in stems for ending in ("", name[3]))
    return {kind: file for kind, file in files if file.is_file()}


def read_cp2k(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    if "cell" not in companions(path):
        raise InputError(
            "is a CP2K trajectory, which holds no cell",
            path=path,
            remedy="give the run's main output, or NAME-pos-1.xyz with NAME-1.cell beside it",
        )
    return trajectory(path)


def trajectory(path: PathName) -> Iterator[Step]:
    """Yield the steps. Without a file of cells, their cells are zero."""
    files = companions(path)
    cells = _cells(files["cell"]) if "cell" in files else None
    force_tables = read_tables(files["forces"]) if "forces" in files else ()
    forces = {_heading(table)[0]: table.column(1, 3) for table in force_tables}
    for table in read_tables(path):
        number, energy = _heading(table)
        if cells is not None and number not in cells:
            yield Step(None, CUT_OFF if number > max(cells, default=-1) else NO_CELL)
            continue
        cell = np.zeros((3, 3)) if cells is None else cells[number]
        frame = Frame(species_of(table, 0), table.column(1, 3), cell, energy=energy * HARTREE)
        frame.info = {"dft": {"code": "CP2K"}}
        if number in forces:
            if len(forces[number]) != len(frame):
                cause = f"step {number} has {len(forces[number])} forces for {len(frame)} atoms"
                raise InputError(cause, path=files["forces"], remedy="use the files of one run")
            frame.forces = forces[number] * HARTREE / BOHR
        yield Step(frame)


def _heading(table: AtomTable) -> tuple[int, float]:
    table.require_width(4, "CP2K writes")
    match = COMMENT.match(table.comment)
    if match is None:
        cause = "expected CP2K's 'i = …, E = …'"
        raise InputError(cause, path=table.path, place=table.line, remedy="restore the file")
    return int(match[1]), parse_number(match[2], table.path, table.line)


def _cells(path: Path) -> dict[int, Floats]:
    """Return the nine numbers after the step and the time, by step. An unfinished last line is left out."""
    cells = {}
    for line, text in enumerate(read_text(path).split("\n")[:-1], start=1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) != 12:
            raise InputError(f"has {len(words)} columns", path=path, place=line, remedy="restore the file")
        numbers = parse_numbers(words[2:11], path, line)
        cells[parse_integer(words[0], path, line)] = np.reshape(numbers, (3, 3))
    return cells
