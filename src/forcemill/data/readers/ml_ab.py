"""ML_AB and ML_ABN, the DFT results that VASP collects for its machine-learned force fields."""

import re
from collections.abc import Iterator

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.base.text import parse_integer, quoted
from forcemill.data.readers.lines import Lines
from forcemill.data.readers.steps import ONLY_FREE, Step
from forcemill.data.readers.vasp import KBAR
from forcemill.settings.data import ReadingSettings

_RULE = r"[-*=]{5,}$"
_START = re.compile(r"Configuration num\.", re.IGNORECASE)


def read_ml_ab(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    lines, note = Lines(path), ONLY_FREE if reading.energy == "sigma0" else ""
    announced = found = 0
    for line in lines:
        if line.lower() == "the number of configurations":
            lines.table(_RULE)
            announced += parse_integer(lines.take(), path, lines.number)
        elif _START.match(line):
            found += 1
            yield Step(_configuration(lines), note=note)
    if found < announced:
        cause = f"announces {announced:,} configurations, but ends after {found:,}"
        raise lines.error(cause, "copy it again, or correct the number at its top")


def _configuration(lines: Lines) -> Frame:
    def heading(name: str, skip: bool = False) -> None:
        """Go to the values under a heading; with ``skip``, past other headings and their values."""
        while not (line := lines.take()).lower().startswith(name.lower()):
            if not re.match(_RULE, line) and (not skip or _START.match(line)):
                raise lines.error(f"expected the heading {name!r}, found {quoted(line)}")
        lines.table(_RULE)

    def values(name: str, rows: int, width: int = 3, skip: bool = False) -> Floats:
        heading(name, skip)
        return lines.rows(rows, width)

    heading("The number of atoms", skip=True)
    count = lines.atom_count(lines.take())
    heading("Atom types and atom numbers")
    species: list[str] = []
    for row in lines.table(r"([A-Za-z]\S*) (\S+)$"):
        species += [lines.element(row[1])] * lines.atom_count(row[2])
        limits.check("atoms", len(species), f"a frame claims {len(species):,} atoms", path=lines.path)
    if len(species) != count:
        raise lines.error(f"lists types for {len(species):,} of {count:,} atoms")
    cell = values("Primitive lattice vectors", 3, skip=True)
    frame = Frame(tuple(species), values("Atomic positions", count), cell)
    frame.energy, frame.forces = float(values("Total energy", 1, 1)[0, 0]), values("Forces", count)
    heading("Stress")
    diagonal, (xy, yz, zx) = values("XX YY ZZ", 1)[0], values("XY YZ ZX", 1)[0]
    lines.refuse_cut_number()
    stress = np.array([*diagonal, yz, zx, xy]) * -KBAR
    frame.stress = stress if stress.any() else None  # zeros stand for a stress that was not computed
    frame.info = {"dft": {"code": "VASP"}}
    return frame
