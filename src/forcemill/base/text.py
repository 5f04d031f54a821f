"""The one place where users' text files are opened and decoded.

Compression and encoding are recognised by content. Whatever the file holds, callers get UTF-8 with plain
newlines, or an InputError.
"""

import codecs
import json
import math
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

from forcemill.base import limits
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError

BLOCK_SIZE = 1 << 20  # bytes
_FREE_EXPANSION = 8 << 20  # bytes; a file that decompresses to less is harmless whatever its ratio
_COMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z", b"\x1f\x9d": "compress"}
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python takes these control characters for blanks, so one in place of a digit would leave a shorter number.
_SEPARATOR_CODES = b"\x1c\x1d\x1e\x1f"
DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")


def read_text(path: PathName) -> str:
    """Return a whole file as text with plain newlines."""
    content = bytearray()
    for block in read_blocks(path):
        if b"\0" in block:
            line = content.count(b"\n") + block.count(b"\n", 0, block.index(b"\0")) + 1
            raise InputError(
                "holds binary data where text was expected",
                path=path,
                place=line,
                remedy="check that it is the right file, and undamaged",
            )
        content += block
        limits.check("text_size", len(content), f"holds at least {len(content):,} bytes", path=path)
    return content.decode()


def read_blocks(path: PathName, size: int = BLOCK_SIZE) -> Generator[bytes, None, None]:
    """Stream a file as UTF-8 in blocks of whole lines. Only the last block can lack its final newline."""
    rest = b""
    for chunk in _without_wide_encoding(decompressed(path, size), path):
        block = rest + chunk
        # A carriage return at the very end may be half of a CRLF.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        rest = block[end:]
        limits.check("line_length", len(rest), f"a line runs on for {len(rest):,} bytes or more", path=path)
        if end:
            yield _plain(block[:end])
    if rest:
        yield _plain(rest)


def decompressed(path: PathName, size: int = BLOCK_SIZE) -> Generator[bytes, None, None]:
    """Stream a file's bytes, unpacked if they are gzip, bzip2 or xz."""
    try:
        raw = Path(path).open("rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read ({cause})", path=path, remedy="check the path") from error
    with raw:
        faults: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error)
        try:
            start = raw.peek(8)
            if archive := _marked(start, _ARCHIVES):
                raise InputError(
                    f"is packed as {archive}", path=path, remedy="unpack it; gzip, bzip2 and xz are read"
                )
            stream = raw
            if compressor := _marked(start, _COMPRESSORS):
                module = import_module(compressor)
                faults += (getattr(module, "LZMAError", OSError),)
                stream = module.open(raw)
            total = 0
            # One large first read exposes a bomb before any time goes into parsing it.
            ahead = _FREE_EXPANSION if compressor and size >= BLOCK_SIZE else 0
            while chunk := stream.read(size if total else size + ahead):
                total += len(chunk)
                if compressor and total > _FREE_EXPANSION:
                    ratio = total / raw.tell()
                    limits.check("expansion", ratio, f"expands {ratio:,.0f}-fold when unpacked", path=path)
                yield chunk
        except faults as error:
            raise InputError(
                f"is damaged or cut short ({error})", path=path, remedy="copy or compress it again"
            ) from error


def _marked(start: bytes, marks: dict[bytes, str]) -> str | None:
    return next((name for mark, name in marks.items() if start.startswith(mark)), None)


def _without_wide_encoding(chunks: Iterator[bytes], path: PathName) -> Iterator[bytes]:
    first = next(chunks, b"")
    encoding = _marked(first, _WIDE_MARKS)
    if encoding is None and re.match(rb"([^\0]\0){2}", first):
        encoding = "utf-16-le"
    if encoding is None and re.match(rb"(\0[^\0]){2}", first):
        encoding = "utf-16-be"
    if encoding is None:
        yield from chain([first], chunks)
        return
    try:
        for text in codecs.iterdecode(chain([first], chunks), encoding):
            yield text.encode()
    except UnicodeError as error:
        raise InputError(
            f"starts as {encoding.upper()} text but does not go on so", path=path, remedy="save it as UTF-8"
        ) from error


def _plain(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for code in _SEPARATOR_CODES:
        if code in block:
            block = block.replace(bytes([code]), b"?")
    if block.isascii():
        return block
    # Line by line: joined files have marks in the middle, and old comments sit among new ones.
    return b"\n".join(line if line.isascii() else _as_utf8(line) for line in block.split(b"\n"))


def _as_utf8(line: bytes) -> bytes:
    line = line.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding).encode()
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1").encode()


def read_json(path: PathName) -> Any:
    """Return the content of a strict JSON file: no key twice, and no NaN or Infinity."""
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathName) -> Any:
    remedy = "restore the file"

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise InputError(f"the key {key!r} is given twice", path=path, remedy="keep one of them")
            content[key] = value
        return content

    def constant(word: str) -> None:
        raise InputError(f"holds {word} where a finite number belongs", path=path, remedy=remedy)

    try:
        return json.loads(text, object_pairs_hook=mapping, parse_constant=constant)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cause = f"not valid JSON ({error.msg})"
        raise InputError(cause, path=path, place=error.lineno, remedy=remedy) from error
    except (RecursionError, ValueError) as error:
        cause = "is nested too deeply or holds an endless number"
        raise InputError(cause, path=path, remedy=remedy) from error


def to_number(word: str) -> float | None:
    """Return the number that a word spells, finite or not, or None. Fortran's exponents are understood."""
    if "_" in word:
        return None
    try:
        return float(word)
    except ValueError:
        pass
    word = word.lower().replace("d", "e").replace("−", "-")
    try:
        # Fortran drops the letter from an exponent of three digits.
        return float(re.sub(r"(?<=\d)([-+]\d{3})$", r"e\1", word) if "." in word else word)
    except ValueError:
        return None


def parse_number(word: str, path: PathName | None, line: int | str | None) -> float:
    """Return the finite number that a word spells, Fortran's D exponents included."""
    number = to_number(word)
    if number is not None and math.isfinite(number):
        return number
    if number is not None:
        cause, remedy = f"{quoted(word)} is not a finite number", "correct or remove the entry"
    elif DECIMAL_COMMA.fullmatch(word):
        cause = f"{quoted(word)} has a decimal comma or a thousands separator"
        remedy = f"write numbers with a point only, such as {word[:40].replace(',', '.')}"
    elif "**" in word:
        cause, remedy = f"a number has overflowed its column ({quoted(word)})", "remove the entry"
    else:
        cause, remedy = f"expected a number, found {quoted(word)}", "correct the entry"
    raise InputError(cause, path=path, place=line, remedy=remedy)


def parse_numbers(words: Iterable[str], path: PathName | None, line: int | str | None) -> list[float]:
    return [parse_number(word, path, line) for word in words]


def parse_integer(word: str, path: PathName | None, line: int | str | None) -> int:
    """Return the whole number that a word spells; "3.0" and "1e3" count."""
    number = parse_number(word, path, line)
    if not number.is_integer():
        cause = f"expected a whole number, found {quoted(word)}"
        raise InputError(cause, path=path, place=line, remedy="correct the entry")
    return int(number)


def quoted(value: object, length: int = 60) -> str:
    """Return a value as it is shown in a message: escaped, and cut if it is long."""
    text = repr(value)
    return text if len(text) <= length else text[:length] + "…"
