"""Which LAMMPS runs a potential: the first that has its pair styles."""

import logging
import re
import subprocess
from collections.abc import Collection
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from forcemill.base.lammps_programs import VARIABLE, Command, configured_program, other_programs
from forcemill.engine.external.lammps import drivers
from forcemill.engine.external.lammps.drivers import Driver, LammpsError

log = logging.getLogger(__name__)

_HELP_SECONDS = 60
_NAME_ONE = f"put its lmp on PATH, or name it in {VARIABLE} or the setting lammps_command"
_FULL_BUILD = "`conda install -c conda-forge lammps`"


class NoLammpsError(LammpsError):
    """No LAMMPS here has the styles that are needed. The message says how to get one."""


class _Offer(NamedTuple):
    styles: frozenset[str] = frozenset()
    fault: str | None = None


def why_no_lammps(styles: Collection[str] = ()) -> str | None:
    """Return why no LAMMPS with these pair styles can run here and how to get one, or None."""
    try:
        _choose(styles, apart=False)
    except NoLammpsError as error:
        return str(error)
    return None


def open_driver(folder: Path, styles: Collection[str], apart: bool = False) -> Driver:
    """``apart`` prefers a process of its own, for files on which LAMMPS might crash."""
    command = _choose(styles, apart)
    return drivers.ProgramDriver(folder, command) if command else drivers.ModuleDriver(folder)


def _choose(styles: Collection[str], apart: bool) -> Command:
    """Return a program's command, or an empty one for the module."""
    configured, others = configured_program(), other_programs()
    module: list[Command] = [()] if find_spec("lammps") else []
    order = [*filter(None, [configured]), *([*others, *module] if apart else [*module, *others])]
    faults = []
    for command in dict.fromkeys(order):
        offer = _program_offer(command) if command else _module_offer()
        missing = ", ".join(sorted(set(styles) - offer.styles))
        if not (offer.fault or missing):
            return command
        name = " ".join(command) or "the Python module lammps"
        faults.append(f"{name} {offer.fault or f'lacks the pair style {missing}'}")
        if command == configured:
            _warn_once(f"lammps_command is passed over: {faults[-1]}")
    if faults:
        raise NoLammpsError(
            f"{'; '.join(faults)}. Get another LAMMPS, as with {_FULL_BUILD}, and {_NAME_ONE}"
        )
    raise NoLammpsError(
        f"LAMMPS is not installed. Run `pip install lammps mpich`; or, for ACE too, run {_FULL_BUILD} "
        f"and {_NAME_ONE}"
    )


@cache
def _warn_once(message: str) -> None:
    log.warning(message)


@cache
def _module_offer() -> _Offer:
    try:
        lmp = drivers.start_module()
        styles, recovers = frozenset(lmp.available_styles("pair")), lmp.has_exceptions
        lmp.close()
    except Exception as error:  # older modules raise nothing narrower
        return _Offer(fault=f"does not load ({(str(error).strip() or repr(error)).splitlines()[0]})")
    return _Offer(styles, None if recovers else "was built to end Python at its first error")


@cache
def _program_offer(command: Command) -> _Offer:
    try:
        done = subprocess.run(
            [*command, "-h"],
            env=drivers.program_environment(command),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_HELP_SECONDS,
            check=False,
        )
    except OSError as error:
        return _Offer(fault=f"cannot be started ({error.strerror})")
    except subprocess.TimeoutExpired:
        return _Offer(fault=f"did not answer in {_HELP_SECONDS} s")
    if listed := re.search(r"^\* Pair styles:?(.*?)^\*", done.stdout, re.DOTALL | re.MULTILINE):
        return _Offer(frozenset(listed[1].split()))
    said = "".join(f" ({line[:200]})" for line in done.stderr.strip().splitlines()[-1:])
    return _Offer(fault=f"does not answer as LAMMPS does{said}")
