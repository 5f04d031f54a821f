"""Where LAMMPS programs are looked for."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from forcemill.base.errors import InputError

VARIABLE = "FORCEMILL_LAMMPS"
Command = tuple[str, ...]

_NAMES = ("lmp", "lmp_serial", "lmp_mpi", "lammps")
_configured: ContextVar[str | None] = ContextVar("lammps_command", default=None)


@contextmanager
def using_lammps(command: str | None) -> Iterator[None]:
    """Use the configuration's ``lammps_command`` inside the block."""
    token = _configured.set(command or _configured.get())
    try:
        yield
    finally:
        _configured.reset(token)


def configured_program() -> Command | None:
    text = _configured.get()
    return _command(text, "lammps_command") if text else None


def other_programs() -> list[Command]:
    """Return the environment variable's command, then every LAMMPS on PATH or beside this Python."""
    folders = [each for each in map(Path, os.get_exec_path()) if each.is_absolute()]
    folders.append(Path(sys.executable).parent)
    found = (shutil.which(name, path=folder) for folder in folders for name in _NAMES)
    named = [_command(text, VARIABLE)] if (text := os.environ.get(VARIABLE, "").strip()) else []
    return list(dict.fromkeys([*named, *((path,) for path in found if path)]))


def _command(text: str, place: str) -> Command:
    """The program gets its whole path, since it is started in another folder."""
    try:
        program, *arguments = [text] if Path(text).is_file() else shlex.split(text)
    except ValueError as error:
        raise InputError(f"{text!r} is not a command", place=place, remedy="give the path of lmp") from error
    found = shutil.which(Path.home() / program[2:] if program.startswith("~/") else program)
    return (str(Path(found).absolute()) if found else program, *arguments)
