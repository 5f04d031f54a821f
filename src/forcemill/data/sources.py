"""From the files, folders and patterns that a user names to the files to read."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.data.readers.stored_label import is_store_folder
from forcemill.data.recognition import other_code, recognise

Patterns = PathName | Iterable[PathName]


class _NothingFound(InputError):
    pass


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
        others = "".join(f"; {file} is {what}, which is not read" for file, what in not_read(files)[:1])
        raise _NothingFound(
            "holds no file with reference data" + others,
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
        is_end = real in seen or is_store_folder(folder, names)
        folders[:] = [] if is_end else sorted(name for name in folders if name[0] != ".")
        yield from [] if real in seen else (Path(folder, name) for name in names if name[0] != ".")
        seen.add(real)


def _holds_labels(file: Path) -> bool:
    try:
        kind = recognise(file, named=False)
    except InputError:
        # A damaged file that is called like reference data must not go missing in silence.
        return file.is_file() and looks_like_data(file)
    return kind is not None and not (kind == "cp2k" and "-pos-" not in file.name)


def not_read(files: Iterable[Path]) -> list[tuple[Path, str]]:
    """Return those of the files that hold results of a known program, each with what it is."""
    found = []
    for file in files:
        with suppress(InputError):
            if file.is_file() and (what := other_code(file)):
                found.append((file, what))
    return found


def lies_in(path: str, entry: str) -> bool:
    """Return whether the entry names the file or a folder above it. Neither has to exist any more."""
    if entry == "*":
        return True
    entry = os.path.expanduser(entry)  # noqa: PTH111
    for resolve in (os.path.abspath, os.path.realpath):
        own, named = PurePath(resolve(path)), resolve(entry)
        for each in (own, *own.parents):
            if str(each) == named or each.match(named):
                return True
        if "**" in named and fnmatchcase(str(own), named.replace("**/", "*")):
            return True
    return False


def looks_like_data(file: Path) -> bool:
    named = re.search(r"OUTCAR|vasprun|ML_AB|\.(ext)?xyz|\.castep(\.|$)|\.abo", file.name)
    return bool(named) and "-frc-" not in file.name


def _natural(path: Path) -> tuple[list[str | int], str]:
    """Order run-2 before run-10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
