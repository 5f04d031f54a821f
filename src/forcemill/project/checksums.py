"""Checksums of users' files, so that content decides what is redone, and not a time stamp."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.output import write_text

_CACHE = Path(".snakemake/forcemill-checksums.json")
_CACHED_SIZE = 100_000  # bytes; smaller files are simply read


def checksum(path: PathName) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path=path, remedy="check the path") from error


def checksums(paths: Iterable[PathName]) -> dict[str, str]:
    """Return each file's SHA-256. A large file is read again only once its size or times have changed."""
    try:
        cached = json.loads(_CACHE.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        cached = {}
    sums, news = {}, {}
    for name in map(str, paths):
        stamp = _stamp(name)
        if stamp and cached.get(name, [])[:-1] == stamp:
            sums[name] = cached[name][-1]
            continue
        sums[name] = checksum(name)
        if stamp:
            news[name] = [*stamp, sums[name]]
    if news:
        with suppress(InputError):  # a folder that is only looked at
            write_text(_CACHE, json.dumps(cached | news))
    return sums


def digest(content: Any) -> str:
    """Return a short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _stamp(name: str) -> list[int] | None:
    try:
        status = Path(name).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns] if status.st_size > _CACHED_SIZE else None
