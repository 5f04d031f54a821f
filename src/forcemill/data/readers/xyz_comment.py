"""The second line of an extended XYZ frame: ``key=value`` pairs, with quotes, brackets and escapes."""

import json
import math
import re
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import parse_number, quoted, to_number

JSON_MARK = "_JSON "
_QUOTED = r""""(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'"""
_PAIR = re.compile(
    rf"""\s*+({_QUOTED}|[^\s="]++)"""
    # After "key=", a blank followed by another "key=" is an empty value.
    rf"""(?:\s*+(=)(?:\s++(?=[^\s="]++=)|\s*+({_QUOTED}|\{{[^{{}}]*+\}}|\[(?:[^][]|\[[^][]*+\])*+\]|[^\s"]*+)))?"""
    r"(?:\s+|$|(?<=\s))"
)
_DECLARED = re.compile(r"(?<!\w)(properties|lattice|energy)\s*=", re.IGNORECASE)
FLAGS = {"t": True, "true": True, "f": False, "false": False}


def parse_comment(comment: str, path: PathName, line: int) -> dict[str, str]:
    """Return the pairs as text, without quotes and escapes. The free comment of plain XYZ has none."""
    pairs: dict[str, str] = {}
    position, comment = 0, comment.strip()
    while position < len(comment):
        match = _PAIR.match(comment, position)
        if match is None or (not match[2] and match[1][0] in "0123456789+-.,"):
            if not _DECLARED.search(comment):
                return {}
            raise InputError(
                f"cannot make a key=value pair of {quoted(comment[position:], 40)}",
                path=path,
                place=line,
                remedy='put "double quotes" around a value that has spaces, and close each quote',
            )
        key, position = _unquoted(match[1]), match.end()
        if key in pairs and match[2]:
            raise InputError(f"the key {key!r} is given twice", path=path, place=line, remedy="keep one")
        if match[2] or _DECLARED.search(comment):
            pairs.setdefault(key, _unquoted(match[3] or "") if match[2] else "T")
    return pairs


def _unquoted(word: str) -> str:
    if len(word) < 2 or word[0] not in "\"'" or word[-1] != word[0]:
        return word
    return re.sub(r"""\\([\\"'])""", r"\1", word[1:-1]) if "\\" in word else word[1:-1]


def words_of(value: str) -> list[str]:
    """Split an array. Commas separate all entries or none; a stray one may be a decimal comma."""
    bare = re.sub(r"[][{}]", " ", value) if value[:1] + value[-1:] in ("[]", "{}") else value
    entries = [entry.strip() for entry in bare.split(",")]
    if len(entries) > 2 and all(len(entry.split()) == 1 for entry in entries):
        return entries
    return bare.split()


def numbers_of(key: str, value: str, sizes: tuple[int, ...], path: PathName, line: int) -> list[float]:
    numbers = [parse_number(word, path, f"line {line}, {key}") for word in words_of(value)]
    if len(numbers) not in sizes:
        raise InputError(
            f"{key} has {len(numbers)} numbers",
            path=path,
            place=line,
            remedy=f"give {' or '.join(map(str, sizes))}, in quotes if there are several",
        )
    return numbers


def typed(value: str) -> Any:
    """Return what a value stands for, as JSON can hold it; text if in doubt."""
    if value.startswith(JSON_MARK):
        try:
            return json.loads(value.removeprefix(JSON_MARK), parse_constant=lambda _: None)
        except (ValueError, RecursionError):
            return value
    items: list[Any] = []
    for word in words_of(value):
        number = to_number(word)
        if word.lower() in FLAGS:
            items.append(FLAGS[word.lower()])
        elif number is None or not math.isfinite(number):
            return value
        else:
            items.append(int(word) if re.fullmatch(r"[-+]?[0-9]{1,99}", word) else number)
    return items[0] if len(items) == 1 else items or value


def as_text(value: str) -> str:
    """Invert ``text_value``."""
    return str(typed(value)) if value.startswith(JSON_MARK) else value


def text_value(text: str) -> str:
    """Return text as a value that ASE and ``as_text`` read back."""
    if not (text and text.isascii() and text.isprintable()) or text.startswith(JSON_MARK):
        return json_value(text)
    return _in_quotes(text)


def json_value(content: Any) -> str:
    return _in_quotes(JSON_MARK + json.dumps(content, allow_nan=False))


def _in_quotes(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
