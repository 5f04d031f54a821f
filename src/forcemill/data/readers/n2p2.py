"""input.data of n2p2 and RuNNer. It declares no units; RuNNer's are Hartree and Bohr."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.base.text import quoted
from forcemill.data.readers.lines import Lines
from forcemill.data.readers.steps import Step
from forcemill.data.readers.units import HOW_TO_SET, Factors, Given

_USUAL = {"energy": "Hartree", "length": "Bohr"}
# RuNNer 2 lists the columns after "begin". These are the only ones that n2p2 writes.
_COLUMNS = ["position(3)", "element", "charges", "energies", "forces(3)"]


def read_n2p2(path: PathName, given: Given) -> Iterator[Step]:
    lines = Lines(path)
    units = replace(given, units={**_USUAL, **given.units}).factors({}, path, has=["forces"])
    notes = [units.note] if units.note else []
    if assumed := [unit for quantity, unit in _USUAL.items() if quantity not in given.units]:
        notes.append(f"it was read in {' and '.join(assumed)}; set other units with {HOW_TO_SET}")
    for line in lines:
        if line.lower().split()[0] == "begin":
            listed = [word for word in line.lower().split()[1:] if not word.startswith("set=")]
            yield Step(_structure(lines, listed or _COLUMNS, units), note="; ".join(notes))
        elif not line.startswith("#"):
            raise lines.error(f"expected 'begin', found {quoted(line)}")


def _structure(lines: Lines, columns: list[str], units: Factors) -> Frame:
    names = [
        name for column in columns for name in [column.removesuffix("(3)")] * (1 + 2 * ("(3)" in column))
    ]
    if names.count("position") != 3 or names.count("element") != 1 or names.count("forces") not in (0, 3):
        raise lines.error("the columns after 'begin' must include position(3) and element")
    frame = Frame((), np.empty((0, 3)), np.zeros((3, 3)))
    species, rows, vectors = [], [], list[Floats]()
    while (line := lines.take()).lower() != "end":
        keyword, *words = line.split()
        keyword = keyword.lower()
        if keyword == "atom":
            if len(words) != len(names):
                raise lines.error(f"an atom has {len(words)} columns where {len(names)} are expected")
            species.append(lines.element(words.pop(names.index("element"))))
            rows.append(lines.numbers(words, len(words)))
            limits.check("atoms", len(rows), "a frame runs on", path=lines.path, place=lines.number)
        elif keyword == "lattice" and len(vectors) < 3:
            vectors.append(lines.numbers(words, 3))
        elif keyword == "energy" and frame.energy is None:
            frame.energy = float(lines.numbers(words, 1)[0]) * units.energy
        elif keyword not in ("comment", "charge") and not keyword.startswith("#"):
            raise lines.error(f"did not expect {quoted(line)} here")
    if not rows or len(vectors) not in (0, 3):
        raise lines.error("a frame needs atoms, and three lattice vectors or none")
    numeric, table = np.array([name for name in names if name != "element"]), np.array(rows)
    frame.species, frame.positions = tuple(species), table[:, numeric == "position"] * units.length
    frame.forces = table[:, numeric == "forces"] * units.forces if "forces" in names else None
    frame.cell = np.array(vectors) * units.length if vectors else frame.cell
    frame.pbc = np.full(3, bool(vectors))
    return frame
