"""A cursor over the lines of a potential file, which knows where it is when something is wrong."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_text

logger = logging.getLogger(__name__)


class Line(NamedTuple):
    number: int
    words: list[str]


class PotfitLines:
    """The lines that are not blank."""

    def __init__(self, path: PathName) -> None:
        self.path = path
        split = (Line(number, text.split()) for number, text in enumerate(read_text(path).split("\n"), 1))
        self._rest = [line for line in split if line.words][::-1]
        self.number = 1  # of the line taken last

    def __iter__(self) -> Iterator[Line]:
        while self._rest:
            yield self.take("a line")

    def peek(self) -> list[str]:
        """Return the words of the next line; none at the end."""
        return self._rest[-1].words if self._rest else []

    def take(self, expected: str) -> Line:
        if not self._rest:
            raise self.error(f"the file ends where {expected} should follow", "complete the file")
        line = self._rest.pop()
        self.number = line.number
        return line

    def drop_comments(self) -> None:
        """Forget whatever follows a # at the start of a word, in all lines still to come."""
        for _, words in self._rest:
            del words[next((index for index, word in enumerate(words) if word[0] == "#"), len(words)) :]
        self._rest = [line for line in self._rest if line.words]

    def first_words(self) -> set[str]:
        """Return how the lines still to come begin; a `type` line counts as the type that it names."""
        return {words[1] if words[0] == "type" and words[1:] else words[0] for _, words in self._rest}

    def error(self, cause: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(cause, path=self.path, place=line or self.number, remedy=remedy)

    def warn(self, text: str, line: int | None = None) -> None:
        logger.warning("%s, line %d: %s", self.path, line or self.number, text)
