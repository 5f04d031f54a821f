"""The .cfg files of MLIP, the package of moment tensor potentials."""

import re
from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.base.text import quoted
from forcemill.data.readers.lines import Lines
from forcemill.data.readers.steps import Step
from forcemill.data.readers.units import Factors, Given

_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


def read_mlip(path: PathName, given: Given) -> Iterator[Step]:
    lines, units = Lines(path), given.factors({}, path, has=["forces"])
    for line in lines:
        if line.upper() == "BEGIN_CFG":
            yield Step(_configuration(lines, given, units), note=units.note)
        elif not line.startswith("#"):
            raise lines.error(f"expected BEGIN_CFG, found {quoted(line)}")


def _configuration(lines: Lines, given: Given, units: Factors) -> Frame:
    frame = Frame((), np.empty((0, 3)), np.zeros((3, 3)))
    count, atoms, virial, seen = 0, {}, None, set()
    while (line := lines.take()).upper() != "END_CFG":
        keyword, *words = line.replace(":", " ", 1).split() or [line]
        keyword = keyword.lower()
        if keyword in seen and keyword != "feature":
            raise lines.error(f"{quoted(line)} comes twice in one frame", "add the missing END_CFG")
        seen.add(keyword)
        if keyword == "size":
            count = lines.atom_count(" ".join(words) or lines.take())
        elif keyword == "supercell":
            for axis in range(3):  # a wire or a slab has fewer vectors
                if re.match(r"[-+−.\d]", lines.peek()):
                    frame.cell[axis] = lines.rows(1)[0] * units.length
        elif keyword == "atomdata":
            atoms = _columns(lines, words, count)
        elif keyword == "energy":
            frame.energy = lines.value(" ".join(words) or lines.take()) * units.energy
        elif keyword == "plusstress":
            virial = _stacked(lines, _columns(lines, words, 1), _COMPONENTS)[0] * units.energy
        elif keyword == "feature" and words:
            name, value = words[0], " ".join(words[1:])
            frame.group = value if name.lower() in ("group", "config_type") else frame.group
            frame.info.setdefault("features", {})[name] = value
        elif keyword in ("stress", "virial"):
            remedy = "if it holds the virial in eV, positive under compression, rename it PlusStress"
            raise lines.error(
                f"has the old heading {quoted(line.split()[0])}, whose sign is in doubt", remedy
            )
        else:
            raise lines.error(f"expected a keyword such as Energy or END_CFG, found {quoted(line)}")
    _add_atoms(frame, atoms, lines, given, units)
    frame.pbc = np.asarray(frame.cell.any(axis=1))
    if virial is not None and frame.volume > 0:
        frame.stress = -virial / frame.volume
    return frame


def _columns(lines: Lines, names: list[str], count: int) -> dict[str, Floats]:
    if not count or not names or len({name.lower() for name in names}) < len(names):
        raise lines.error("a table needs a Size before it, and a name of its own for each column")
    return dict(zip(map(str.lower, names), lines.rows(count, len(names)).T, strict=True))


def _stacked(lines: Lines, columns: dict[str, Floats], names: tuple[str, ...]) -> Floats:
    if missing := [name for name in names if name not in columns]:
        raise lines.error(f"the frame lacks the column {missing[0]}")
    return np.column_stack([columns[name] for name in names])


def _add_atoms(frame: Frame, atoms: dict[str, Floats], lines: Lines, given: Given, units: Factors) -> None:
    if "direct_x" in atoms and "cartes_x" not in atoms:
        frame.positions = _stacked(lines, atoms, ("direct_x", "direct_y", "direct_z")) @ frame.cell
    else:
        frame.positions = _stacked(lines, atoms, ("cartes_x", "cartes_y", "cartes_z")) * units.length
    if atoms.keys() & {"fx", "fy", "fz"}:
        frame.forces = _stacked(lines, atoms, ("fx", "fy", "fz")) * units.forces
    types = atoms.get("type", np.zeros(len(frame.positions)))
    names = {number: given.element(number, lines.path, lines.number) for number in set(types.tolist())}
    frame.species = tuple(names[number] for number in types.tolist())
