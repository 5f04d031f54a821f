"""Any other format, through ASE's readers, which are fenced in: they expect well-formed files."""

import io
import json
import re
import resource
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import ase.io
from ase import Atoms
from ase.io.formats import filetype, ioformats

from forcemill.base import limits
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import to_json
from forcemill.base.text import decompressed, quoted, read_text
from forcemill.data.readers.steps import Step
from forcemill.settings.data import ReadingSettings

# These have readers of our own, or are no single file.
_NOT_THROUGH_ASE = {
    *("vasp-out", "vasp-xml", "extxyz", "xyz", "runnerdata", "espresso-out", "castep-castep", "aims-output"),
    *("abinit-out", "bundletrajectory", "mysql", "postgresql"),
}
_KNOWN = "give an OUTCAR, a vasprun.xml, extended XYZ, a potfit configuration or a format that ASE reads"
_SPARE_MEMORY = 1 << 30  # bytes that a reader may take, plus a multiple of the file's size


def read_through_ase(path: PathName, reading: ReadingSettings, kind: str | None = None) -> Iterator[Step]:
    """Yield the steps of a file in the ASE format ``kind``, which ASE guesses if it is None."""
    with tempfile.TemporaryDirectory() as folder:
        # ASE goes by the name, and gives a meaning to "@" and to the endings of compressed files.
        name = re.sub(r"\.(gz|bz2|xz)$", "", Path(path).name).replace("@", "_").strip(".") or "file"
        copy = Path(folder) / ("file.db" if kind == "db" else name)
        with copy.open("wb") as file:
            file.writelines(decompressed(path))
        kind = kind or _guess(copy, path)
        is_binary = kind == "db" or (ioformats[kind].isbinary and kind != "cif")
        text = None if is_binary else _whole_lines(read_text(path), kind, path)
        try:
            with _memory_limit(_SPARE_MEMORY + 50 * copy.stat().st_size), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                images = _images(copy, kind, text)
                frames = [frame_of(atoms, reading.energy) for atoms in images]
        except Exception as error:  # ASE's readers fail in every way on a damaged file
            raise InputError(
                f"ASE cannot read it in its format {quoted(kind)}",
                path=path,
                remedy="check that the file is complete and undamaged, and that it is of that format",
            ) from error
    yield from map(Step, frames)


def _guess(copy: Path, path: PathName) -> str:
    try:
        kind = str(filetype(str(copy)))
    except Exception:  # the error's type differs between ASE's versions
        kind = ""
    if copy.suffix in (".out", ".log"):  # every program uses these
        kind = ""
    if kind in _NOT_THROUGH_ASE or kind not in ioformats or not ioformats[kind].can_read:
        cause = f"does not start as a file of type {kind} does" if kind in _NOT_THROUGH_ASE else ""
        raise InputError(cause or "is in no known format", path=path, remedy=_KNOWN)
    return kind


def _whole_lines(text: str, kind: str, path: PathName) -> str:
    """Keep a number that was cut short from being read."""
    head, _, last = text.rpartition("\n")
    if re.search(r"-out|output|castep-", kind):
        return head + "\n"
    decimals = [len(word.partition(".")[2]) for word in last.split()[-3:]]
    in_numbers = re.fullmatch(r"[-+.\d\s]+", last) and last.strip()
    if in_numbers and (len(decimals) < 3 or decimals[0] == decimals[1] > max(decimals[2], 5)):
        raise InputError(
            f"ends in {quoted(last.split()[-1])} without a newline, so that number may be cut short",
            path=path,
            remedy="if the file is complete, add a newline at its end",
        )
    return text


def _images(copy: Path, kind: str, text: str | None) -> list[Atoms]:
    source: Any = str(copy)
    if text is not None and ioformats[kind].acceptsfd and not ioformats[kind].isbinary:
        source = _EndingText(text)
        source.name = str(copy)
    elif text is not None:
        copy.write_text(text, encoding="utf-8")
    return list(ase.io.iread(source, ":", format=kind, parallel=False))


class _EndingText(io.StringIO):
    """Text that stops a reader which waits for a line that never comes."""

    name = ""
    empty_reads = 0

    def readline(self, size: int | None = -1, /) -> str:  # type: ignore[override]
        line = super().readline(-1 if size is None else size)
        self.empty_reads += not line
        if self.empty_reads > 1000:
            raise EOFError("the file ends too soon")
        return line


def frame_of(atoms: Atoms, energy: str) -> Frame:
    """Return a copy with the labels that the calculator holds. ``energy`` is "free" or "sigma0"."""
    frame = Frame.from_atoms(atoms)
    if energy == "sigma0" and frame.energy is not None:
        frame.energy = float(atoms.calc.results.get("energy", frame.energy))
    frame.group = str(frame.info.pop("config_type", frame.group))
    frame.te = None if frame.te is None else float(frame.te)
    info, frame.info = frame.info, {}
    for key, value in info.items():
        with suppress(TypeError, ValueError):  # such as the space group of a CIF file
            frame.info[str(key)] = json.loads(to_json(value))
    return frame


@contextmanager
def _memory_limit(spare: int) -> Iterator[None]:
    """Turn a false count in the file into a MemoryError, where the system tells how much is in use."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    spare = int(spare * max(limits.limit("atoms") / limits.DEFAULTS["atoms"], 1))
    with suppress(OSError, ValueError, OverflowError):
        allowed = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + spare
        if before[0] == resource.RLIM_INFINITY or allowed < before[0]:
            resource.setrlimit(resource.RLIMIT_AS, (allowed, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
