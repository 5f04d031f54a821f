"""Two ways to give LAMMPS commands: through its Python module, or through a pipe to any LAMMPS program."""

import os
import re
import subprocess
import time
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.lammps_programs import Command

# Left in the environment by a launcher, these make MPI wait for peers that this process does not have.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "HYDRA_", "HYDI_", "OMPI_")
_ANSWER = "forcemill-answer:"
_COLUMNS = {"x": "x y z", "f": "fx fy fz", "type": "type"}


class LammpsError(RuntimeError):
    """LAMMPS refused a command."""


class Driver(Protocol):
    """One LAMMPS on one rank. File names in its commands are relative to the folder that it was given."""

    def run(self, commands: str) -> None: ...

    def thermo(self, keywords: Sequence[str]) -> list[float]: ...

    def per_atom(self, name: str) -> Floats:
        """Return "x", "f" or "type", with one row for each atom in the order of their numbers."""

    def cpu_seconds(self, steps: int) -> float:
        """Continue a run, and return the time that it took."""

    def version(self) -> int: ...

    def close(self) -> None: ...


def start_module() -> Any:
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(_LAUNCHER_VARIABLES)}
    try:
        from mpi4py import MPI  # first: it loads the MPI library that the wheel needs
    finally:
        os.environ.update(hidden)
    import lammps

    return lammps.lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"], comm=MPI.COMM_SELF)


class ModuleDriver:
    def __init__(self, folder: Path) -> None:
        self.folder, self.lmp = folder, start_module()

    def run(self, commands: str) -> None:
        with chdir(self.folder):
            try:
                self.lmp.commands_string(commands)
            except Exception as error:  # the module raises nothing narrower
                raise LammpsError(_first_error(str(error))) from error

    def thermo(self, keywords: Sequence[str]) -> list[float]:
        return [float(self.lmp.get_thermo(keyword)) for keyword in keywords]

    def per_atom(self, name: str) -> Floats:
        count, arrays = self.lmp.get_natoms(), self.lmp.numpy
        values = arrays.extract_atom(name)[:count][np.argsort(arrays.extract_atom("id")[:count])]
        return np.asarray(values, dtype=float).reshape(count, -1)

    def cpu_seconds(self, steps: int) -> float:
        began = time.process_time()
        self.lmp.command(f"run {steps} pre no post no")
        return time.process_time() - began

    def version(self) -> int:
        return int(self.lmp.version())

    def close(self) -> None:
        self.lmp.close()


def program_environment(command: Command) -> dict[str, str]:
    """Return the environment in which a program runs as one rank of its own, also inside a cluster's job."""
    is_launched = Path(command[0]).name == "srun"
    hidden = _LAUNCHER_VARIABLES if is_launched else (*_LAUNCHER_VARIABLES, "SLURM_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    return kept | {"OMP_NUM_THREADS": "1", "OMPI_MCA_ess_singleton_isolated": "1"}


class ProgramDriver:
    """LAMMPS exits at its first error. The next command then starts another."""

    def __init__(self, folder: Path, command: Command) -> None:
        self.folder, self.command = folder, command
        self._scratch = TemporaryDirectory(prefix="forcemill-lammps-")
        self._file = Path(self._scratch.name, "answer")
        self._process: subprocess.Popen[str] | None = None
        self._started: list[subprocess.Popen[str]] = []
        self._finish = weakref.finalize(self, _end, self._started, self._scratch)

    def run(self, commands: str) -> None:
        self._ask(commands)

    def thermo(self, keywords: Sequence[str]) -> list[float]:
        return [float(word) for word in self._ask("", " ".join(f"$({each}:%.17g)" for each in keywords))]

    def per_atom(self, name: str) -> Floats:
        self._ask(f'write_dump all custom "{self._file}" {_COLUMNS[name]} modify sort id format float %.17g')
        return np.loadtxt(self._file, skiprows=9, ndmin=2)

    def cpu_seconds(self, steps: int) -> float:
        self._ask(f'log "{self._file}"\nrun {steps} pre no\nlog none')
        found = re.search(r"Loop time of (\S+).*?([\d.]+)% CPU use", self._file.read_text(), re.DOTALL)
        if not found:
            raise LammpsError("LAMMPS did not say how long it ran")
        return float(found[1]) * float(found[2]) / 100

    def version(self) -> int:
        return round(self.thermo(["version"])[0])

    def close(self) -> None:
        self._finish()

    def _ask(self, commands: str, question: str = "") -> list[str]:
        """Run commands, and return the words that LAMMPS then makes of the question."""
        process = self._process or self._start()
        assert process.stdin and process.stdout
        self._process = None  # until it has answered, since an interrupt would leave an answer in the pipe
        with suppress(BrokenPipeError):
            # LAMMPS holds back what it prints on the screen, but not what it appends to a file.
            process.stdin.write(f'{commands}\nprint "{_ANSWER} {question}" append /dev/stdout screen no\n')
            process.stdin.flush()
        output: deque[str] = deque(maxlen=200)
        for line in process.stdout:
            if _ANSWER in line and 'print "' not in line:
                self._process = process
                return line.partition(_ANSWER)[2].split()
            output.append(line)
        status, text = process.wait(), "".join(output)
        raise LammpsError(_first_error(text) if "ERROR" in text else f"it crashed, with the status {status}")

    def _start(self) -> "subprocess.Popen[str]":
        _end(self._started)
        try:
            process = subprocess.Popen(
                [*self.command, "-log", "none", "-nocite"],
                cwd=self.folder,
                env=program_environment(self.command),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise LammpsError(f"{self.command[0]} cannot be started ({error.strerror})") from error
        self._started.append(process)
        return process


def _end(processes: "list[subprocess.Popen[str]]", scratch: TemporaryDirectory[str] | None = None) -> None:
    while processes:
        process = processes.pop()
        try:
            process.communicate("quit\n" if process.poll() is None else None, timeout=5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    if scratch:
        scratch.cleanup()


def _first_error(output: str) -> str:
    """Return LAMMPS's own sentence, without the place in its source and the link to its manual."""
    line = next((line for line in output.splitlines() if "ERROR" in line), output)
    line = re.sub(r"^.*?ERROR( on proc \d+)?:|\(\S+\.(cpp|h):\d+\)|For more information see \S+", "", line)
    return " ".join(line.split())
