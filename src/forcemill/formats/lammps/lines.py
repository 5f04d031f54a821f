"""A LAMMPS potential file, read line by line so that every error has its place."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.text import parse_integer, parse_number, quoted, read_text, to_number

_NOT_FINITE = re.compile(r"[-+]?(inf(inity)?|nan)", re.IGNORECASE)
logger = logging.getLogger(__name__)


class Lines:
    def __init__(self, path: PathName, text: str | None = None) -> None:
        self.path = Path(path)
        self.lines = (read_text(path) if text is None else text).rstrip().split("\n")
        self.place = 0  # the number of the line taken last

    def error(self, cause: str, remedy: str = "correct the file", place: int | None = None) -> InputError:
        return InputError(cause, path=self.path, place=place or self.place or 1, remedy=remedy)

    @contextmanager
    def arithmetic(self) -> Iterator[None]:
        """Turn an overflow, from numbers that are finite but absurd, into an error about this file."""
        try:
            with np.errstate(over="raise"):
                yield
        except ArithmeticError as error:
            raise self.error("a number up to here is too large or too small to compute with") from error

    def skip(self, count: int = 1) -> None:
        """Pass over lines that the format keeps for comments, blank or not."""
        self.place = min(self.place + count, len(self.lines))

    def peek(self) -> list[str]:
        """Return the words of the next line that has any, without taking it; none at the file's end."""
        for index in range(self.place, len(self.lines)):
            if words := words_of(self.lines[index]):
                return words
        return []

    def words(self, what: str, least: int = 1) -> list[str]:
        """Take the next line that has any words."""
        while self.place < len(self.lines):
            self.place += 1
            if words := words_of(self.lines[self.place - 1]):
                if len(words) < least:
                    raise self.error(f"expected {what}, found {quoted(' '.join(words))}")
                return words
        raise self.error(f"the file ends before {what}", "check that it is complete and its counts are right")

    def number(self, word: str) -> float:
        return parse_number(word, self.path, self.place)

    def positive(self, word: str, what: str) -> float:
        number = self.number(word)
        if number <= 0:
            raise self.error(f"{what} must be positive, but is {word}")
        return number

    def count(self, word: str, what: str, least: int) -> int:
        count = parse_integer(word, self.path, self.place)
        if count < least:
            raise self.error(f"{what} must be at least {least}, but is {word}")
        return count

    def numbers(self, count: int, what: str) -> Floats:
        """Take a table that starts on a new line. As in LAMMPS, the rest of its last line is dropped."""
        values: list[float] = []
        while len(values) < count:
            if self.place == len(self.lines):
                what = f"the end of {what}, after {len(values):,} of its {count:,} values"
            words = self.words(what)
            # A function that diverges at r = 0 may be written so. No atoms come that close.
            diverges = not values and bool(_NOT_FINITE.fullmatch(words[0]))
            values += [math.nan] * diverges + [*map(self.number, words[diverges:])]
        if math.isnan(values[0]):
            values[0] = 2 * values[1] - values[2] if len(values) > 2 else 0.0
        if any(values[count:]):
            logger.warning(
                "%s, line %d: %s ends within the line; LAMMPS drops the rest", self.path, self.place, what
            )
        return np.array(values[:count])

    def finish(self, counts: str) -> None:
        """Refuse numbers after the last table: they mean wrong counts or another style. Words may follow."""
        if (words := self.peek()) and to_number(words[0]) is not None:
            self.words("")
            raise self.error(
                "numbers go on after the last table",
                f"correct {counts}, or delete the lines from here on if they are not part of the potential",
            )

    def provenance(self) -> dict[str, Any]:
        """Return the source and citation from the tags of the first line. Refuses other units than metal."""
        first = self.lines[0]
        units = re.search(r"\bUNITS:\s*(\w+)", first)
        if units and units[1] != "metal":
            raise self.error(f"is in {units[1]} units", "convert it to metal units: eV and Å", 1)
        citation = re.search(r"\bCITATION:\s*(.*?)\s*(?=\b[A-Z]{4,}:|$)", first)
        known = citation and citation[1].lower() not in ("", "unknown")
        return {"source": self.path.name, "citations": [citation[1]] if citation and known else []}

    def chosen(self, labels: Sequence[str], wanted: Sequence[str] | None) -> dict[str, str]:
        """Map the labels that are wanted, or else all that the file has, to their elements."""
        for label in wanted or ():
            if label not in labels:
                cause = f"has no element {quoted(label)}"
                raise InputError(cause, path=self.path, remedy=suggestion(label, labels))
        elements = {label: element_of(label) for label in wanted or labels}
        if len(set(elements.values())) < len(elements):
            raise InputError(
                f"the types {', '.join(elements)} do not stand for different elements",
                path=self.path,
                remedy="choose one type for each element in a pair.in beside the file, and give that instead",
            )
        return elements


def words_of(line: str) -> list[str]:
    return line.partition("#")[0].split()


def is_element(word: str) -> bool:
    from ase.data import chemical_symbols

    return word in chemical_symbols[1:]


def element_of(label: str) -> str:
    """Return the element in a label such as "AL", "Si(D)" or "Fe2", or else the label itself."""
    letters = re.match(r"[A-Za-z]*", label)
    symbol = letters[0].capitalize() if letters else ""
    return symbol if is_element(symbol) else label


def element_in_name(lines: Lines) -> str:
    """Return the element of a file that names none, which its own name must then do."""
    words = re.findall(r"[A-Za-z]+", lines.path.name)
    for word in [*words, words[0].capitalize() if words else ""]:
        if is_element(word):
            return word
    raise InputError(
        "names no element",
        path=lines.path,
        remedy="start the file's name with the chemical symbol, as in Si_" + lines.path.name,
    )
