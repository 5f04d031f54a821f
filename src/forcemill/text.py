"""The one place where users' text files are opened and decoded."""

import json
from pathlib import Path
from typing import Any

from forcemill.arrays import PathName
from forcemill.errors import InputError


def read_text(path: PathName) -> str:
    """Return a whole file as text with plain newlines."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path=path, remedy="check the path") from error


def read_json(path: PathName) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON ({error.msg})", path=path, place=error.lineno, remedy="restore the file"
        ) from error


def parse_number(word: str, path: PathName, line: int) -> float:
    """Return the finite number that a word spells, Fortran's D exponents included."""
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        raise InputError(f"expected a number, found {word!r}", path=path, place=line) from None
