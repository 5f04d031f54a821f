"""Files that appear whole or not at all."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError


@contextmanager
def atomic_path(path: PathName) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which replaces ``path`` if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{os.urandom(4).hex()}.{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        if target.is_dir():
            scratch.unlink()
            raise IsADirectoryError(0, "it is a folder")
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", path=target, remedy="choose another path"
        ) from error
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathName, text: str | Iterable[str]) -> None:
    """Write UTF-8 text, or its pieces, atomically. The folder is created if need be."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.writelines([text] if isinstance(text, str) else text)


def write_json(path: PathName, content: Any) -> None:
    write_text(path, to_json(content) + "\n")


def to_json(content: Any) -> str:
    """Return strict JSON: arrays become lists, and a number that is not finite becomes null."""
    return json.dumps(plain(content), indent=1, ensure_ascii=False, allow_nan=False)


def plain(content: Any) -> Any:
    """Return records, arrays and paths as the lists, mappings and numbers that JSON holds."""
    if hasattr(content, "__struct_fields__"):  # a record; commands that have none start without msgspec
        import msgspec

        content = msgspec.to_builtins(content, enc_hook=_builtin)
    if isinstance(content, np.ndarray | np.generic):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [plain(value) for value in content]
    if isinstance(content, float) and not np.isfinite(content):
        return None
    return str(content) if isinstance(content, Path) else content


def _builtin(value: object) -> Any:
    if not isinstance(value, np.ndarray | np.generic | Path):
        raise TypeError(f"JSON cannot hold {type(value).__name__}")
    return plain(value)
