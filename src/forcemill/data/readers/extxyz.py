"""Extended XYZ, streamed: the layout of frames, rows and columns."""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from ase.data import chemical_symbols

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import parse_number, quoted, read_blocks
from forcemill.data.readers.steps import Step
from forcemill.data.readers.units import Given
from forcemill.data.readers.xyz_comment import parse_comment
from forcemill.data.readers.xyz_dialects import OTHER_SPECIES_KEY, VERSION_KEY, Entry
from forcemill.settings.data import ReadingSettings


class AtomTable(NamedTuple):
    """The text of one frame."""

    path: PathName
    comment: str
    line: int  # of the comment
    rows: list[list[str]]  # the words of each atom
    lines: list[int]  # of each row
    unfinished: bool  # the file ends in the last row, without a newline

    def column(self, first: int, width: int) -> Floats:
        if self.unfinished and first + width == len(self.rows[-1]):
            self._refuse_cut_number(width)
        words = [word for row in self.rows for word in row[first : first + width]]
        try:
            numbers = np.array(list(map(float, words)))
            if np.isfinite(numbers).all() and "_" not in "".join(words):
                return numbers.reshape(-1, width)
        except ValueError:
            pass
        numbered = ((word, self.lines[index // width]) for index, word in enumerate(words))
        return np.array([parse_number(word, self.path, line) for word, line in numbered]).reshape(-1, width)

    def require_width(self, width: int, why: str) -> None:
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) != width:
                raise InputError(
                    f"has {len(row)} columns where {why} {width}",
                    path=self.path,
                    place=line,
                    remedy="correct the row, the Properties key or the frame's atom count",
                )

    def _refuse_cut_number(self, width: int) -> None:
        """Trust a last number without a newline only if it is written like all others of its column."""
        last = self.rows[-1][-1]
        column = [word for row in self.rows for word in row[-width:]]
        shapes = {re.sub(r"[-+\d]", "0", re.sub(r"^[-+]?\d+", "0", word)) for word in column}
        if len(shapes) > 1 or len(column) == 1 or VERSION_KEY in self.comment:
            raise InputError(
                f"ends in {quoted(last)} without a newline, so that number may be cut short",
                path=self.path,
                place=self.lines[-1],
                remedy="if the file is complete, add a newline at its end",
            )


def read_tables(path: PathName) -> Iterator[AtomTable]:
    lines = enumerate(chain.from_iterable(map(_lines, read_blocks(path))), start=1)
    filled = (entry for entry in lines if not entry[1].isspace())
    for line, text in filled:
        if not re.fullmatch(r"\s*0*[1-9][0-9]{0,30}\s*", text):
            raise InputError(
                f"expected a frame's number of atoms, found {quoted(text.strip())}",
                path=path,
                place=line,
                remedy="check the atom count of the frame before it" if line > 2 else "correct the line",
            )
        count = int(text)
        limits.check("atoms", count, f"a frame claims {count:,} atoms", path=path, place=line)
        comment = next(lines, (line, ""))
        rows = list(islice(filled, count))
        if comment[1].isspace() and rows and "=" in rows[0][1]:  # a blank line stood before the comment
            comment, rows = rows[0], [*rows[1:], *islice(filled, 1)]
        if len(rows) < count:
            raise InputError(
                f"a frame claims {count:,} atoms, but the file ends after {len(rows):,}",
                path=path,
                place=line,
                remedy="correct the count, or remove the frame if the file was cut off",
            )
        numbers, texts = zip(*rows, strict=True)
        words = [row.split() for row in texts]
        yield AtomTable(path, comment[1], comment[0], words, list(numbers), not texts[-1].endswith("\n"))


def _lines(block: bytes) -> list[str]:
    # Split as bytes: text would also break at form feeds and Unicode separators.
    return [line.decode() for line in block.splitlines(keepends=True)]


def read_extxyz(path: PathName, reading: ReadingSettings, given: Given | None = None) -> Iterator[Step]:
    for table in read_tables(path):
        yield _step(table, reading, given or Given())


def _step(table: AtomTable, reading: ReadingSettings, given: Given) -> Step:
    entry = Entry(
        parse_comment(table.comment, table.path, table.line), table.path, table.line, reading, given
    )
    properties = entry.text("properties")
    columns = _columns(properties or "species:S:1:pos:R:3")
    if columns is None:
        cause = f"Properties is {quoted(properties)}"
        raise entry.error(cause, "list each column once as name:type:width, as in species:S:1:pos:R:3")
    width = sum(count for _, count in columns.values())
    further = 0 if properties else max(len(table.rows[0]) - width, 0)
    table.require_width(width + further, "Properties lists" if properties else "the frame needs")

    def column(name: str, width: int) -> Floats:
        if columns[name][1] != width:
            raise entry.error(f"the column {name!r} is {columns[name][1]} wide", f"it must be {width} wide")
        return table.column(*columns[name])

    step = entry.step(_species(table, columns, entry), columns, column)
    if further:
        return step._replace(
            note="only species and positions were read; name the other columns in Properties"
        )
    return step


@lru_cache(maxsize=16)
def _columns(properties: str) -> dict[str, tuple[int, int]] | None:
    """Return the first index and the width of each column."""
    if not re.fullmatch(r"(:[^:\s]+:[SRILsril]:[1-9][0-9]{0,6})+", f":{properties}"):
        return None
    fields = properties.split(":")
    columns, first = {}, 0
    for name, width in zip(fields[::3], map(int, fields[2::3]), strict=True):
        columns[name], first = (first, width), first + width
    return columns if 3 * len(columns) == len(fields) else None


def _species(table: AtomTable, columns: dict[str, tuple[int, int]], entry: Entry) -> tuple[str, ...]:
    first = {name.lower(): index for name, (index, _) in columns.items()}
    name = next((name for name in ("species", "element", "symbols", "z", "numbers") if name in first), None)
    if name is None:
        raise entry.error("Properties lists no species", "name their column species:S:1")
    if table.unfinished and first[name] == len(table.rows[0]) - 1:
        raise entry.error("the last species may be cut short", "add a newline at the end of the file")
    others = (entry.text(OTHER_SPECIES_KEY) or "").split() if entry.is_ours else []
    return species_of(table, first[name], numbered=name in ("z", "numbers"), others=others)


def species_of(
    table: AtomTable, column: int, numbered: bool = False, others: Collection[str] = ()
) -> tuple[str, ...]:
    """Return chemical symbols, from atomic numbers if ``numbered``. Only ``others`` need not be elements."""

    words = [row[column] for row in table.rows]
    symbols = {}
    for word in dict.fromkeys(words):
        if numbered and word.isdecimal() and len(word) < 4 and int(word) < len(chemical_symbols):
            symbols[word] = chemical_symbols[int(word)]
        else:
            symbols[word] = word if word in others else word.capitalize()
        if word not in others and symbols[word] not in chemical_symbols[1:]:
            raise InputError(
                f"unknown element {quoted(word)}",
                path=table.path,
                place=table.lines[words.index(word)],
                remedy="write its chemical symbol",
            )
    return tuple(map(symbols.__getitem__, words))
