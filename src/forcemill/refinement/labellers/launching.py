"""Starting a DFT program with the user's command, and telling how its launch went."""

import logging
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.refinement.labellers.method import Attempt

log = logging.getLogger(__name__)

_ERRORS = "errors.txt"
_LOOK_EVERY = 1.0  # s
_EXCERPT = 20000  # bytes of a log's start or end
_CANNOT_START = (126, 127)  # the shell's exit statuses
_ENDED_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU)

# `module` is a shell function, which does not reach a job that was started through dash.
_DEFINE_MODULE = """\
for setup in "${MODULESHOME:-/usr/share/modules}/init/bash" /etc/profile.d/{*modules,*lmod}.sh; do
    type module >/dev/null 2>&1 || { [ -r "$setup" ] && . "$setup"; }
done
"""
# Open MPI would bind the ranks of every calculation on this machine to the same first cores.
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none", "PRTE_MCA_hwloc_default_binding_policy": "none"}

_LAUNCHER = re.compile(r"\b(srun|mpirun|mpiexec|aprun|ibrun)\b")
# The lines in which pw.x and VASP give their number of ranks. A program prints one kind only once.
_BANNERS = (
    r"Number of MPI processes:\s*(\d+)",
    r"Parallel version \(MPI\), running on\s*(\d+) processor",
    r"^\s*Serial (?:multi-threaded )?version()",
    r"^\s*running\s+(\d+) mpi-ranks",
    r"^\s*running on\s+(\d+) total cores",
)
_OUT_OF_MEMORY = re.compile(
    r"oom[-_]kill|task.*: Out Of Memory|Exceeded (job|step) memory limit|insufficient virtual memory"
    r"|Cannot allocate memory|Allocation would exceed memory limit|DUE TO (TIME LIMIT|PREEMPTION|NODE FAIL)"
)
_KILLED = re.compile(r"(?i:signal:? (9|15))\b|EXIT CODE: 9\b|task.*: Killed$", re.MULTILINE)
# When one rank crashes, the launcher kills the others.
_CRASHED = re.compile(r"(?i:signal:? (4|6|7|8|11)\b|MPI_ABORT)|SIG(SEGV|ABRT|FPE|ILL|BUS)|Segmentation fault")


@dataclass(frozen=True)
class Ending:
    status: int
    last_words: str  # on the standard error
    was_killed: bool  # from outside, so more memory or time may help

    @property
    def never_started(self) -> bool:
        return self.status in _CANNOT_START


def run(command: str, attempt: Attempt, log_name: str, environment: Mapping[str, str]) -> Ending:
    """Run a shell command in the attempt's folder, with its standard output in ``log_name``.

    Raises
    ------
    InputError
        If the program runs on other ranks than the command asks for. It is then stopped, and its folder
        is renamed so that no label is read from it.
    """
    folder, output = attempt.folder, attempt.folder / log_name
    variables = {**({} if "SLURM_JOB_ID" in environment else _UNBOUND), **environment}
    with (
        output.open("wb") as out,
        (folder / _ERRORS).open("wb") as errors,
        _with_site_launchers(variables.get("PATH", os.defpath), folder) as path,
        subprocess.Popen(
            _in_shell(command),  # the user's own command; nothing else enters it
            cwd=folder,
            env=variables | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=errors,
            pass_fds=[attempt.lock],
        ) as process,
    ):
        fault = _watch(process, command, attempt.tasks, output)
    if fault:
        refused = folder.rename(folder.with_name(f"refused-{os.urandom(3).hex()}"))
        raise InputError(
            f"{command!r} {fault} (see {refused / log_name})",
            place="labeller.command",
            remedy="use the launcher of the MPI library that the program was built with: load its module in "
            "the command, give its full path, or give srun one of the types that `srun --mpi=list` shows",
        )
    if (ranks := _ranks_printed(output)) and max(ranks) < attempt.tasks:
        log.warning(
            "The job has %d tasks, but %r ran on %d. Put a launcher before it, as in `mpirun -n {tasks}`.",
            *(attempt.tasks, command, max(ranks)),
        )
    complaints = _end_of(folder / _ERRORS)
    was_killed = _was_killed(process.returncode, f"{_end_of(output)}\n{complaints}")
    return Ending(process.returncode, " ".join(complaints[-300:].split()[-30:]), was_killed)


def _in_shell(command: str) -> list[str]:
    if not (bash := shutil.which("bash")):
        return ["/bin/sh", "-c", command]
    return [bash, "-c", _DEFINE_MODULE * bool(re.search(r"\b(module|ml)\s", command)) + command]


@contextmanager
def _with_site_launchers(path: str, folder: Path) -> Iterator[str]:
    """Yield a PATH on which the site's launchers go before those of the mpich wheel, and all else stays.

    The wheel's would start a program of another MPI library as so many serial copies.
    """
    places, wheel = path.split(os.pathsep), _wheel_programs()
    hiding = {place for place in places for own in wheel if Path(place).resolve() == own.parent}
    others = os.pathsep.join(place for place in places if place not in hiding)
    hidden = {own.name: found for own in wheel if hiding and (found := shutil.which(own.name, path=others))}
    if not hidden:
        yield path
        return
    # Scripts and not links: a launcher finds its helpers beside the path by which it is called.
    (scripts := folder.absolute() / ".launchers").mkdir()
    for name, program in hidden.items():
        (scripts / name).write_text(f'#!/bin/sh\nexec {shlex.quote(program)} "$@"\n', encoding="utf-8")
        (scripts / name).chmod(0o755)
    places.insert(min(map(places.index, hiding)), str(scripts))
    try:
        yield os.pathsep.join(places)
    finally:
        shutil.rmtree(scripts, ignore_errors=True)


def _wheel_programs() -> list[Path]:
    try:
        files = metadata.files("mpich") or []
    except metadata.PackageNotFoundError:
        return []
    return [Path(file.locate()).resolve() for file in files if file.name.startswith(("mpirun", "mpiexec"))]


def _watch(process: "subprocess.Popen[bytes]", command: str, tasks: int, output: Path) -> str | None:
    """Wait for the end. Stop the command as soon as its ranks prove wrong, and return what is wrong."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LOOK_EVERY)
        fault = _wrong_ranks(_ranks_printed(output), command, tasks)
        if process.returncode is not None:
            return fault
        if fault:
            _stop(process)
            return fault


def _stop(process: "subprocess.Popen[bytes]") -> None:
    import psutil

    for member in [*psutil.Process(process.pid).children(recursive=True), psutil.Process(process.pid)]:
        with suppress(psutil.Error):
            member.terminate()


def _ranks_printed(output: Path) -> list[int]:
    """Return the number of ranks of each program that has announced itself."""
    with output.open("rb") as file:
        start = file.read(_EXCERPT).decode(errors="replace")
    found = (re.findall(banner, start, re.MULTILINE) for banner in _BANNERS)
    return [int(count or 1) for count in next(filter(None, found), [])]


def _wrong_ranks(ranks: list[int], command: str, tasks: int) -> str | None:
    if ranks.count(1) > 1 and (tasks > 1 or _LAUNCHER.search(command)):
        return "started several serial copies of the program in one folder"
    asked = re.search(rf"{_LAUNCHER.pattern}[^;&|]*\s(-n|-np|--np|--ntasks)[ =]*{tasks}\s", command)
    if ranks and asked and ranks[0] != tasks:
        return f"asks for {tasks} ranks, but the program reports {ranks[0]}"
    return None


def _was_killed(status: int, messages: str) -> bool:
    """srun returns 1 for a task that ran out of memory, and MPICH's mpiexec the bare signal."""
    if status == 0:
        return False
    if _OUT_OF_MEMORY.search(messages):
        return True
    by_status = any(status in (-number, 128 + number) for number in _ENDED_FROM_OUTSIDE)
    by_launcher = status == signal.SIGKILL or bool(_KILLED.search(messages))
    return (by_status or by_launcher) and not _CRASHED.search(messages)


def _end_of(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _EXCERPT, 0))
        return file.read().decode(errors="replace")
