"""potfit's configuration files, tagged and headerless. The atoms of all frames are parsed in one call."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, Ints, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import parse_integer, parse_numbers, quoted, read_text, to_number
from forcemill.data.readers.potfit_types import TypeNames

logger = logging.getLogger(__name__)

# potfit's stress is xx yy zz xy yz zx, positive in compression: ours is minus these entries of it.
FROM_POTFIT_STRESS = [0, 1, 2, 4, 5, 3]
TO_POTFIT_STRESS = [0, 1, 2, 5, 3, 4]
_CELL = ("#X", "#Y", "#Z")
_BOX = ("#B_O", "#B_A", "#B_B", "#B_C")
_NUMBERS_AFTER = {**dict.fromkeys(_CELL + _BOX, 3), "#E": 1, "#W": 1, "#S": 6, "#B_S": 4}
_RECORD = "type x y z fx fy fz"
_MOST_TYPES = 1000
_FLATTEST_CELL = 1e-10  # volume over the product of the edges


class Configuration(NamedTuple):
    """A file's frames, and in potfit's conventions what reports need: unused labels too."""

    frames: list[Frame]
    elements: tuple[str, ...]
    types: Ints  # (atoms,)
    forces: Floats  # (atoms, 3), eV/Å
    stresses: Floats  # (frames, 6), eV/Å³ as in #S; zero without one


@dataclass
class _Header:
    line: int
    atoms: int
    use_forces: bool = True
    tags: dict[str, list[float]] = field(default_factory=dict)
    spheres: list[list[float]] = field(default_factory=list)


def looks_like_potfit_config(head: str) -> bool:
    """Judge from the first lines of a file."""
    if re.search(r"^[ \t]*#N[ \t]+\d", head, re.MULTILINE):
        return True
    rows = [line.split() for line in head.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    numeric = all(to_number(word) is not None for row in rows[:6] for word in row)
    return numeric and [len(row) for row in rows[:6]] in ([1, 3, 3, 3, 1, 6], [1, 3, 3, 3, 1, 7])


def read_potfit_config(path: PathName, elements: Sequence[str] | None = None) -> list[Frame]:
    """Return the frames. ``elements`` names the types that the file leaves unnamed."""
    return read_configuration(path, TypeNames(fallback=elements or ())).frames


def read_configuration(path: PathName, names: TypeNames, cell_scale: float = 1.0) -> Configuration:
    """Read a file. ``cell_scale`` multiplies lengths, but no energy, force or stress."""
    scanner = _Scanner(path, names)
    headers = scanner.headers()
    table = scanner.records()
    types = table[:, 0].astype(int)
    elements = names.resolved(int(types.max()) + 1)
    species = np.array(elements, dtype=object)[types].tolist()
    positions, forces = np.ascontiguousarray(table[:, 1:4]), np.ascontiguousarray(table[:, 4:])
    cells = np.array([[header.tags[tag] for tag in _CELL] for header in headers])
    flat = np.abs(np.linalg.det(cells)) <= _FLATTEST_CELL * np.linalg.norm(cells, axis=2).prod(axis=1)
    if flat.any():
        place, remedy = headers[int(flat.argmax())].line, "give three independent cell vectors"
        raise InputError("the frame's cell has no volume", path=path, place=place, remedy=remedy)
    stresses = np.array([header.tags.get("#S", [0.0] * 6) for header in headers])
    tensions = -stresses[:, FROM_POTFIT_STRESS]
    scaled, cells = positions * cell_scale, cells * cell_scale
    periodic = np.ones((len(headers), 3), dtype=bool)
    frames, first = [], 0
    for index, header in enumerate(headers):
        atoms = slice(first, first := first + header.atoms)
        frames.append(
            Frame(
                tuple(species[atoms]),
                scaled[atoms],
                cells[index],
                periodic[index],
                energy=header.tags["#E"][0] * header.atoms,
                forces=forces[atoms] if header.use_forces else None,
                stress=tensions[index] if header.use_forces and "#S" in header.tags else None,
                weight=header.tags.get("#W", [1.0])[0],
                atom_weights=_contributing(header, positions[atoms]),
                origin=f"{path}, line {header.line}",
            )
        )
    return Configuration(frames, elements, types, forces, stresses)


def _contributing(header: _Header, positions: Floats) -> Floats | None:
    """Return 1 for the atoms inside the box or a sphere and 0 for the others, or None if all count."""
    if not header.spheres and "#B_O" not in header.tags:
        return None
    inside = np.zeros(len(positions), dtype=bool)
    if "#B_O" in header.tags:
        origin, *edges = (np.array(header.tags[tag]) for tag in _BOX)
        along = np.array([(positions - origin) @ edge / (edge @ edge) for edge in edges])
        inside |= ((along >= 0) & (along <= 1)).all(axis=0)
    for *centre, radius in header.spheres:
        inside |= np.linalg.norm(positions - centre, axis=1) < radius
    return inside.astype(float)


class _Scanner:
    """Walks through the lines that are not blank; ``at`` indexes those."""

    def __init__(self, path: PathName, names: TypeNames) -> None:
        self.path, self.names = path, names
        lines = read_text(path).split("\n")
        self.numbers = [number for number, line in enumerate(lines, 1) if line and not line.isspace()]
        self.lines = [lines[number - 1] for number in self.numbers]
        self.at = 0
        self.spans: list[slice] = []  # of each frame's atoms
        self.warned: set[str] = set()

    def error(self, cause: str, remedy: str, at: int | None = None) -> InputError:
        line = self.numbers[min(self.at if at is None else at, len(self.lines) - 1)]
        return InputError(cause, path=self.path, place=line, remedy=remedy)

    def warn_once(self, kind: str, text: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            logger.warning("%s, line %d: %s", self.path, self.numbers[self.at], text)

    def headers(self) -> list[_Header]:
        headers = []
        while self.at < len(self.lines):
            words = self.lines[self.at].split()
            if words[0] == "#N":
                header = self.tagged(words)
            elif len(words) == 1 and words[0].isdecimal() and self.width(self.at + 1) == 3:
                header = self.headerless(words[0])
            else:
                if _is_record(words):
                    self.warn_once("atom", "an atom outside every frame is skipped; check the count after #N")
                self.at += 1
                continue
            headers.append(header)
            self.claim_atoms(header)
        if not headers:
            raise InputError("holds no frame", path=self.path, remedy="start each with a line '#N atoms 1'")
        return headers

    def width(self, at: int) -> int:
        return len(self.lines[at].split()) if at < len(self.lines) else 0

    def atom_count(self, word: str) -> int:
        line = self.numbers[self.at]
        atoms = parse_integer(word, self.path, line)
        if atoms < 1:
            raise self.error(f"a frame claims {atoms} atoms", "give the number of its atoms")
        limits.check("atoms", atoms, f"a frame claims {atoms:,} atoms", path=self.path, place=line)
        return atoms

    def values(self, tag: str, words: list[str]) -> list[float]:
        count = _NUMBERS_AFTER[tag]
        if len(words) < count:
            raise self.error(f"{tag} needs {count} numbers, but has {len(words)}", "complete the line")
        if len(words) > count and to_number(words[count]) is not None:
            self.warn_once(tag, f"{tag} takes {count} numbers; the others are ignored")
        try:
            values = list(map(float, words[:count]))
        except ValueError:
            values = [math.nan]
        if not math.isfinite(sum(values)):
            values = parse_numbers(words[:count], self.path, self.numbers[self.at])
        if tag == "#W" and values[0] < 0:
            raise self.error(f"the weight is {values[0]:g}", "give a weight of 0 or more")
        if tag in _BOX[1:] and not any(values):
            raise self.error(f"the edge {tag} has no length", "give the box three edges")
        return values

    def tagged(self, words: list[str]) -> _Header:
        start, line = self.at, self.numbers[self.at]
        if len(words) < 3:
            raise self.error("#N needs the number of atoms and useforce", "write it as '#N 32 1'")
        header = _Header(line, self.atom_count(words[1]), parse_integer(words[2], self.path, line) != 0)
        for self.at in range(start + 1, len(self.lines)):  # noqa: B020
            words = self.lines[self.at].split()
            tag, rest = words[0].upper(), words[1:]
            if tag == "#B_S":
                header.spheres.append(self.values(tag, rest))
            elif tag in _NUMBERS_AFTER:
                header.tags[tag] = self.values(tag, rest)
            elif tag == "#F":
                break
            elif tag == "#C":
                self.names.declare(rest, self.path, self.numbers[self.at])
            elif tag == "#N" or _is_record(words):
                raise self.error(f"the header from line {line} has not ended", "put #F before the atoms")
            elif not tag.startswith("##"):
                self.warn_once(
                    tag if tag[0] == "#" else "", f"the unknown line {quoted(words[0])} is ignored"
                )
        else:
            raise self.error(f"the file ends in the header from line {line}", "complete or remove that frame")
        self.at += 1
        needed = (*_CELL, "#E", *(_BOX if header.tags.keys() & _BOX else ()))
        if missing := [tag for tag in needed if tag not in header.tags]:
            raise self.error(f"the frame has no {', '.join(missing)}", "add that to its header", start)
        return header

    def headerless(self, count: str) -> _Header:
        header = _Header(self.numbers[self.at], self.atom_count(count))
        for tag in (*_CELL, "#E", *(["#S"] if self.width(self.at + 5) == 6 else [])):
            self.at += 1
            if self.width(self.at) != _NUMBERS_AFTER[tag]:
                raise self.error(
                    f"the headerless frame from line {header.line} needs {_NUMBERS_AFTER[tag]} numbers here",
                    "give the atom count, three cell vectors, the energy per atom and perhaps six stresses",
                )
            header.tags[tag] = self.values(tag, self.lines[self.at].split())
        self.at += 1
        return header

    def claim_atoms(self, header: _Header) -> None:
        span = slice(self.at, self.at + header.atoms)
        # The last line is checked here so that a wrong count is reported as such; records() does the rest.
        if span.stop > len(self.lines) or self.width(span.stop - 1) != 7 or "#" in self.lines[span.stop - 1]:
            found = self.lines[span]
            count = next((n for n, line in enumerate(found) if line.lstrip().startswith("#N")), len(found))
            if count < header.atoms:
                raise self.error(
                    f"the frame from line {header.line} claims {header.atoms} atoms, but ends after {count}",
                    "correct the count, or complete the frame",
                    self.at + count,
                )
        self.spans.append(span)
        self.at = span.stop

    def records(self) -> Floats:
        """Return every atom's seven numbers."""
        lines: list[str] = []
        for span in self.spans:
            lines += self.lines[span]
        try:
            table = np.loadtxt(lines, comments=None, ndmin=2)
        except ValueError:
            table = np.empty((0, 0))
        if table.shape == (len(lines), 7) and np.isfinite(table).all() and self.are_types(table[:, 0]):
            return table
        return np.array([self.record(at) for span in self.spans for at in range(span.start, span.stop)])

    def are_types(self, types: Floats) -> bool:
        return bool(((types >= 0) & (types < (self.names.count or _MOST_TYPES)) & (types % 1 == 0)).all())

    def record(self, at: int) -> list[float]:
        """Parse one atom slowly: this understands Fortran's numbers, and finds the line at fault."""
        words = self.lines[at].partition("#")[0].split()
        if len(words) != 7:
            cause = f"expected the 7 numbers of an atom, found {quoted(self.lines[at].strip())}"
            raise self.error(cause, f"write it as '{_RECORD}', and check the frame's atom count", at)
        numbers = parse_numbers(words, self.path, self.numbers[at])
        if not self.are_types(np.array(numbers[:1])):
            remedy = f"types are whole numbers from 0 to {(self.names.count or _MOST_TYPES) - 1}"
            raise self.error(f"the atom has type {words[0]}", remedy, at)
        return numbers


def _is_record(words: list[str]) -> bool:
    return len(words) == 7 and all(to_number(word) is not None for word in words)
