"""A text file as a stream of lines, for the readers that follow a program's output from top to bottom."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from ase.data import chemical_symbols

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import parse_integer, parse_numbers, quoted, read_blocks, to_number

_FUSED = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")  # of text that was copied from a terminal
_ELEMENTS = frozenset(chemical_symbols[1:])


class EndOfFile(InputError):
    """The file ends where more must follow. In a program's output this means that the run was killed."""


class Lines:
    """The lines that are not blank, with single spaces between their words.

    In a program's output (``is_output``) a last line without a newline was cut short and is left out, and
    a damaged number becomes NaN, so that it costs only its step. In a data file it is an error.
    """

    def __init__(self, path: PathName, is_output: bool = False) -> None:
        self.path, self.is_output = path, is_output
        self.number = 0  # of the line last taken
        self._taken, self._lacks_newline = "", False
        blocks = (_COLOUR.sub(b"", block) for block in read_blocks(path))
        raw = chain.from_iterable(block.splitlines(keepends=True) for block in blocks)
        self._lines = (
            (number, " ".join(words), not line.endswith(b"\n"))
            for number, line in enumerate(raw, start=1)
            if (words := line.decode().split()) and (not is_output or line.endswith(b"\n"))
        )
        self._next = next(self._lines, None)

    def __iter__(self) -> Iterator[str]:
        while self._next is not None:
            yield self.take()

    def peek(self) -> str:
        """Return the next line without taking it, or "" at the end."""
        return "" if self._next is None else self._next[1]

    def take(self) -> str:
        if self._next is None:
            remedy = "copy it again, or remove its unfinished last frame"
            raise EndOfFile("ends in the middle of a frame", path=self.path, place=self.number, remedy=remedy)
        self.number, self._taken, self._lacks_newline = self._next
        self._next = next(self._lines, None)
        return self._taken

    def refuse_cut_number(self) -> None:
        """Trust a last number without a newline only if it is written like the number before it."""
        words = self._taken.split()
        tails = {re.sub(r"[-+\d]", "0", re.sub(r"^[-+]?\d+", "", word)) for word in words[-2:]}
        if self._lacks_newline and (len(words) < 2 or len(tails) > 1 or tails == {""}):
            cause = f"ends in {quoted(words[-1])} without a newline, so that number may be cut short"
            raise self.error(cause, "if the file is complete, add a newline at its end")

    def error(self, cause: str, remedy: str = "check that the file is undamaged") -> InputError:
        return InputError(cause, path=self.path, place=self.number, remedy=remedy)

    def numbers(self, words: Sequence[str] | str, count: int) -> Floats:
        """Return exactly ``count`` numbers."""
        words = words.split() if isinstance(words, str) else words
        if self.is_output:
            words = words if len(words) == count else _FUSED.sub(" ", " ".join(words)).split()
            found = map(to_number, words) if len(words) == count else [None] * count
            return np.array([math.nan if value is None else value for value in found])
        values = parse_numbers(words, self.path, self.number)
        if len(values) != count:
            raise self.error(f"expected {count} number{'s' * (count > 1)}, found {len(values)}")
        return np.array(values)

    def value(self, word: str) -> float:
        return float(self.numbers(word, 1)[0])

    def rows(self, count: int, width: int = 3) -> Floats:
        """Return the next lines, which hold numbers only."""
        return np.array([self.numbers(self.take(), width) for _ in range(count)]).reshape(count, width)

    def table(self, row: str, heading: int = 0) -> list[re.Match[str]]:
        """Return the next lines that match ``row``, after at most ``heading`` others."""
        pattern, found = re.compile(row), []
        for _ in range(heading):
            if not pattern.match(self.peek()):
                self.take()
        while match := pattern.match(self.peek()):
            found.append(match)
            self.take()
            limits.check("atoms", len(found), "a table runs on", path=self.path, place=self.number)
        return found

    def vectors(self, rows: Sequence[re.Match[str]]) -> Floats:
        """Return the three numbers in the group ``xyz`` of each row."""
        return np.array([self.numbers(row["xyz"], 3) for row in rows]).reshape(-1, 3)

    def atom_count(self, word: str) -> int:
        count = parse_integer(word, self.path, self.number)
        if count < 1:
            raise self.error(f"a frame claims {count} atoms")
        limits.check("atoms", count, f"a frame claims {count:,} atoms", path=self.path, place=self.number)
        return count

    def element(self, name: str) -> str:
        return element_of(name, self.path, self.number)


def element_of(name: str, path: PathName, place: int | str | None = None) -> str:
    """Return the element of a species such as "Fe", "FE2", "Fe_pv" or "Fe:up"."""
    symbol = re.split(r"[^A-Za-z]", name, maxsplit=1)[0].capitalize()
    if symbol not in _ELEMENTS:
        remedy = "write its chemical symbol"
        raise InputError(f"unknown element {quoted(name)}", path=path, place=place, remedy=remedy)
    return symbol
