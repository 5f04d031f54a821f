"""The JSON files of FitSNAP. Each names its units, and its folder is its group."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import parse_json, read_text
from forcemill.data.readers.lines import element_of
from forcemill.data.readers.steps import Step, voigt
from forcemill.data.readers.units import Given, factor

_STYLES = {
    "energy": "EnergyStyle",
    "length": "PositionsStyle",
    "forces": "ForcesStyle",
    "stress": "StressStyle",
}


def read_fitsnap(path: PathName, given: Given) -> Iterator[Step]:
    content = parse_json(re.sub(r"(?m)^[ \t]*#.*", "", read_text(path)), path)
    dataset = content.get("Dataset") if isinstance(content, dict) else None
    entries = dataset.get("Data") if isinstance(dataset, dict) else None
    if not (dataset and isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError("has no list of frames under Dataset and Data", path=path, remedy="restore the file")
    for number, entry in enumerate(entries):
        yield _step(dataset | entry, path, f"frame {number}", given)


def _step(entry: dict[str, Any], path: PathName, place: str, given: Given) -> Step:
    def error(cause: str) -> InputError:
        return InputError(cause, path=path, place=place, remedy="correct the entry")

    def array(key: str, *shape: int) -> Floats:
        values = np.array(entry.get(key), dtype=object)
        if values.shape != shape or not all(type(x) in (int, float) and abs(x) < 1e300 for x in values.flat):
            raise error(
                f"{key} must hold {' × '.join(map(str, shape)) + ' numbers' if shape else 'a number'}"
            )
        return values.astype(float)

    names = entry.get("AtomTypes")
    if not isinstance(names, list) or entry.get("NumAtoms", len(names)) != len(names):
        raise error("AtomTypes must list the element of each of the NumAtoms atoms")
    limits.check("atoms", len(names), f"a frame has {len(names):,} atoms", path=path, place=place)
    declared = {quantity: str(entry[key]) for quantity, key in _STYLES.items() if key in entry}
    units = given.factors(declared, path, has=["forces", "stress"])
    lattice = factor("length", str(entry["LatticeStyle"]), path) if "LatticeStyle" in entry else units.length
    species = tuple(element_of(str(name), path, place) for name in names)
    positions, cell = array("Positions", len(names), 3) * units.length, array("Lattice", 3, 3) * lattice
    frame = Frame(species, positions, cell, group=Path(path).absolute().parent.name or "default")
    if entry.get("Energy") is not None:
        frame.energy = float(array("Energy")) * units.energy
    if entry.get("Forces") is not None:
        frame.forces = array("Forces", len(names), 3) * units.forces
    if entry.get("Stress") is not None:
        # A pressure, as in LAMMPS, and in bar unless something says otherwise.
        unit = units.stress if "stress" in {*declared, *given.units} else factor("stress", "bar")
        frame.stress = voigt(array("Stress", 3, 3)) * -abs(unit)
    return Step(frame, note=units.note)
