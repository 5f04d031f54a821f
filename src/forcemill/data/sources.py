"""From the files, folders and patterns that a user names to the files to read, recognised by content."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.text import decompressed, read_blocks
from forcemill.data.readers import cp2k
from forcemill.data.readers.potfit_config import looks_like_potfit_config

Patterns = PathName | Iterable[PathName]
EMPTY = "empty"

_HEAD = 1 << 16  # bytes
# Formats that hold labels. Apart from those with readers of our own, the names are ASE's.
_BINARY = {
    "traj": rb"(- of Ulm|AFFormat)ASE-Trajectory",
    "gpw": rb"(- of Ulm|AFFormat)GPAW",
    "db": rb"SQLite format 3\0(?s:.*)CREATE TABLE systems",
}
_TEXT = {
    "vasprun": rb"\s*+(<\?xml[^>]*>\s*+)?(<!DOCTYPE\s+)?<?modeling\b",
    "cp2k": rb"\s*+\d+[ \t]*\n" + cp2k.COMMENT.pattern.encode(),
    "potfit": rb"(\s*+(##|# )[^\n]*+)*+\s*+#N\s",
    "extxyz": rb"\s*+\d+[ \t]*\n(?i:\s*+[^\n]*(properties|lattice|energy)\s*=)",
    "outcar": rb"(?s:.*?)(?m:^)\s?vasp\.\d\.\d(?s:.*)\n\s?(executed on|INCAR:|POTCAR:)",
    "json": rb'\s*+\{"1": \{\s*+"(calculator|cell|ctime)"',
    "espresso-out": rb"(?s:.*)Program PWSCF v",
    "gpaw-out": rb"(?s:.*)  ___ ___ ___ _ _ _",
    "aims-output": rb"(?s:.*)Invoking FHI-aims \.\.\.",
    "abinit-out": rb"(?s:.*)\.Version \S+ of ABINIT",
    "gaussian-out": rb"(?s:.*)Entering Gaussian System",
    "orca-output": rb"(?s:.*)\* O   R   C   A \*",
    "nwchem-out": rb"(?s:.*)Northwest Computational Chemistry Package",
    "castep-castep": rb"(?s:.*)CCC   AA    SSS  TTTTT  EEEEE  PPPP",
}
# Too little to tell them from other files in a folder, but enough for a file that is named.
_TEXT_IF_NAMED = {
    EMPTY: rb"[\s\0]*+\Z",
    "extxyz": rb"\s*+[-+]?\d+[ \t]*(\n|\Z)",
    "outcar": rb"(?s:.*)ions per type|\s*+vasp\.\d",
    "vasprun": rb"\s*+<\?xml(?s:.*)(<!ENTITY|<!DOCTYPE|<generator>)|\s*+<\?xml[^\n]*+\s*+\S*+\Z",
}


class _NothingFound(InputError):
    pass


def recognise(path: PathName, named: bool = True) -> str | None:
    """Return a file's format, or None. A file that was not ``named`` must be one that can hold labels."""
    if not Path(path).is_file():
        cause = "is not a regular file" if os.path.lexists(path) else "does not exist"
        raise InputError(cause, path=path, remedy="check the path")
    with closing(decompressed(path, _HEAD)) as chunks:
        raw = next(chunks, b"")
    if kind := _first_match(_BINARY, raw):
        return kind
    if not named and b"\0\0\0\0" in raw[:1000]:
        return None
    with closing(read_blocks(path, _HEAD)) as blocks:
        head = next(blocks, b"")
        while len(head.strip()) < 1000 and len(head) < _HEAD * 16 and (block := next(blocks, b"")):
            head += block
    kind = _first_match(_TEXT, head)
    if kind or not named:
        return kind
    return "potfit" if looks_like_potfit_config(head.decode()) else _first_match(_TEXT_IF_NAMED, head)


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    return next((kind for kind, signature in signatures.items() if re.match(signature, head)), None)


def find_files(patterns: Patterns, allow_empty: bool = False) -> list[Path]:
    """Return each file once, in the order of the entries, and within an entry in natural order.

    An entry that leads to no file is an error, unless ``allow_empty``.
    """
    return survey(patterns, allow_empty)[0]


def survey(patterns: Patterns, allow_empty: bool = False) -> tuple[list[Path], list[Path]]:
    """Return the files to read, and those in folders and patterns that are passed over."""
    entries = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
    found: dict[str, Path] = {}
    passed: list[Path] = []
    for entry in entries:
        try:
            files, others = _expand(os.fspath(entry))
        except _NothingFound:
            if allow_empty:
                continue
            raise
        passed += others
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values()), [file for file in passed if os.path.realpath(file) not in found]


def _expand(entry: str) -> tuple[list[Path], list[Path]]:
    if not entry.strip() or "\0" in entry:
        raise InputError(f"{entry!r} is not a path", remedy="name a file, a folder or a pattern")
    # A path that exists is meant literally, even with [ or * in it.
    entry = entry if os.path.lexists(entry) else os.path.expanduser(entry)  # noqa: PTH111
    if os.path.lexists(entry) and not Path(entry).is_dir():
        return [Path(entry)], []
    matches = [Path(entry)] if os.path.lexists(entry) else _matches(entry)
    files = sorted({file for match in matches for file in _files_in(match)}, key=_natural)
    usable = {file for file in files if _holds_labels(file)}
    # What a pattern singles out is tried anyway, so that its own fault is reported.
    usable = usable or {match for match in matches if match.is_file()}
    if not usable:
        raise _NothingFound(
            "holds no file with reference data",
            path=entry,
            remedy="name a folder with OUTCAR, vasprun.xml or extended XYZ files, or name the files",
        )
    return [file for file in files if file in usable], [file for file in files if file not in usable]


def _matches(pattern: str) -> list[Path]:
    # Folders that exist are meant literally too.
    base = next((folder for folder in Path(pattern).parents if os.path.lexists(folder)), Path())
    rest = Path(pattern).relative_to(base)
    matches = [base / name for name in glob.glob(str(rest), root_dir=base, recursive=True)]  # noqa: PTH207
    if matches:
        return matches
    remedy = f"check the path (relative paths start at {Path.cwd()})"
    if re.search(r"[*?[]", str(rest)):
        raise _NothingFound("matches no file", path=pattern, remedy=remedy)
    nearest = suggestion(rest.parts[0], glob.glob("*", root_dir=base))  # noqa: PTH207
    raise _NothingFound("does not exist", path=pattern, remedy=nearest if nearest.endswith("?") else remedy)


def _files_in(match: Path) -> Iterable[Path]:
    """Yield the files of a tree, through links but never round in circles, and without hidden ones."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be read ({error.strerror})", path=error.filename, remedy="check its rights")

    if not match.is_dir():
        yield match
        return
    seen = set()
    for folder, folders, names in os.walk(match, onerror=refuse, followlinks=True):
        real = os.path.realpath(folder)
        folders[:] = [] if real in seen else sorted(name for name in folders if name[0] != ".")
        yield from [] if real in seen else (Path(folder, name) for name in names if name[0] != ".")
        seen.add(real)


def _holds_labels(file: Path) -> bool:
    try:
        kind = recognise(file, named=False)
    except InputError:
        # A damaged file that is called like reference data must not go missing in silence.
        return file.is_file() and looks_like_data(file)
    return kind is not None and not (kind == "cp2k" and "-pos-" not in file.name)


def looks_like_data(file: Path) -> bool:
    return bool(re.search(r"OUTCAR|vasprun|\.(ext)?xyz", file.name)) and "-frc-" not in file.name


def _natural(path: Path) -> tuple[list[str | int], str]:
    """Order run-2 before run-10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
