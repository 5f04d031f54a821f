"""The folders of DeePMD-kit: type.raw beside either coord.raw, or folders set.* that hold coord.npy.

The file of coordinates stands for its set of frames.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import parse_numbers, read_text
from forcemill.data.readers.lines import Lines, element_of
from forcemill.data.readers.steps import Step, voigt
from forcemill.data.readers.units import Given

_ARRAYS = ("coord", "box", "energy", "force", "virial", "real_atom_types")


def system_of(path: Path) -> Path | None:
    """Return the folder of the system whose frames need this file, if there is one."""
    if path.suffix == ".npy" and path.stem in _ARRAYS:
        system = path.absolute().parent.parent
    elif path.name in ("type.raw", "type_map.raw", "nopbc") or (
        path.suffix == ".raw" and path.stem in _ARRAYS
    ):
        system = path.absolute().parent
    else:
        return None
    return system if (system / "type.raw").is_file() else None


def is_coordinates(path: Path) -> bool:
    """Text that lies beside sets is what they were made from."""
    return path.stem == "coord" and (path.suffix == ".npy" or not any(path.parent.glob("set.*/coord.npy")))


def read_deepmd(path: PathName, given: Given) -> Iterator[Step]:
    path = Path(path)
    system = system_of(path) or path.parent
    units, types = given.factors({}, path, has=["forces"]), _numbers(system / "type.raw")
    limits.check("atoms", len(types), f"lists {len(types):,} atoms", path=system / "type.raw")
    positions = _table(path, 3 * len(types))

    def table(name: str, width: int) -> Floats | None:
        file = path.with_stem(name)
        return _table(file, width, len(positions)) if file.exists() else None

    energies, forces, virials = table("energy", 1), table("force", 3 * len(types)), table("virial", 9)
    periodic = not (system / "nopbc").exists()
    cells, mixed = table("box", 9) if periodic else None, table("real_atom_types", len(types))
    if periodic and cells is None:
        remedy = "restore it, or mark molecules with an empty file called nopbc beside type.raw"
        raise InputError("does not exist", path=path.with_stem("box"), remedy=remedy)
    elements = _elements(system, types if mixed is None else mixed, given)
    for index, row in enumerate(positions):
        numbers = types if mixed is None else mixed[index]
        real = numbers != -1  # the others only pad frames to one size
        cell = np.zeros((3, 3)) if cells is None else cells[index].reshape(3, 3) * units.length
        species = tuple(elements[number] for number in numbers[real])
        frame = Frame(species, row.reshape(-1, 3)[real] * units.length, cell, np.full(3, periodic))
        frame.energy = None if energies is None else float(energies[index, 0]) * units.energy
        frame.forces = None if forces is None else forces[index].reshape(-1, 3)[real] * units.forces
        if virials is not None and frame.volume > 0:
            frame.stress = -voigt(virials[index]) * units.energy / frame.volume
        yield Step(frame, note=units.note)


def _elements(system: Path, types: Floats, given: Given) -> dict[float, str]:
    file, numbers = system / "type_map.raw", np.unique(types[types != -1]).tolist()
    names = read_text(file).split() if file.is_file() else []
    if any(number % 1 or number < 0 for number in numbers):
        raise InputError("an atom type is not one of 0, 1, 2, …", path=system, remedy="restore type.raw")
    if not names or names[0] == "Type_0":  # which dpdata writes when it knows no names
        return {number: given.element(number, system) for number in numbers}
    if numbers and max(numbers) >= len(names):
        raise InputError(f"names no element for the type {max(numbers):g}", path=file, remedy="add it")
    return {number: element_of(names[int(number)], file) for number in numbers}


def _table(file: Path, width: int, frames: int | None = None) -> Floats:
    values = _numbers(file)
    if not width or not len(values) or len(values) % width or frames not in (None, len(values) // width):
        expected = f"{width:,} for each {'frame' if frames is None else f'of {frames:,} frames'}"
        cause = f"holds {len(values):,} numbers, where {expected} are expected"
        raise InputError(cause, path=file, remedy="check that the files are whole and of one system")
    return values.reshape(-1, width)


def _numbers(file: Path) -> Floats:
    if not file.is_file():
        raise InputError("is not a regular file", path=file, remedy="check the folder")
    if file.suffix == ".raw":
        lines, rows = Lines(file), [np.empty(0)]
        for line in lines:
            rows.append(np.array(parse_numbers(line.partition("#")[0].split(), file, lines.number)))
        if file.name != "type.raw":
            lines.refuse_cut_number()
        return np.concatenate(rows)
    values = _binary(file)
    if not np.isfinite(values).all():
        raise InputError("holds a number that is not finite", path=file, remedy="remove that frame")
    return values


def _binary(file: Path) -> Floats:
    try:
        # Mapping the file exposes a false size in its header before any memory is taken.
        array = np.load(file, mmap_mode="r", allow_pickle=False)
        if array.dtype.kind in "fiu" and math.prod(array.shape):
            with np.errstate(invalid="ignore"):
                return np.array(array, dtype=float).ravel()
    except Exception:
        pass
    raise InputError("is not a whole NumPy array of numbers", path=file, remedy="copy or write it again")
