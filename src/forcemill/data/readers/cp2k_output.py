"""The main output of CP2K.

It prints the first structure only. Later steps take theirs from the trajectory beside it, in which each is
found by its energy, since the two files need not list the same steps.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.data.readers.cp2k import trajectory
from forcemill.data.readers.lines import EndOfFile, Lines
from forcemill.data.readers.steps import CUT_OFF, NO_CELL, NO_POSITIONS, ONLY_FREE, Step, printed_step, voigt
from forcemill.data.readers.units import HARTREE, factor
from forcemill.settings.data import ReadingSettings

_ENERGY = re.compile(r"ENERGY\| Total FORCE_EVAL \( ?\w+ ?\) energy [(\[](\S+)[)\]]:? (\S+)")
_STRESS = re.compile(r"(?:STRESS\| \w+ |NUMERICAL )?stress tensor \[(\S+)\]", re.IGNORECASE)
_AFTER_LABELS = re.compile(r"PROGRAM ENDED|T I M I N G|STEP NUMBER|MD(_INI)?\||OPT\||Informations at step")
_PROJECT = "GLOBAL| Project name "
_SAME_ENERGY = 2e-10 * HARTREE  # a trajectory has ten decimals
_NO_STRUCTURE = (
    "CP2K prints the first structure with PRINT_LEVEL MEDIUM, and the others in "
    "PROJECT-pos-1.xyz, which must "
    "lie beside the output, with PROJECT-1.cell if the cell varies"
)


def read_cp2k_output(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    return _Output(Lines(path, is_output=True), reading.energy).steps()


def trajectory_beside(path: PathName) -> Path | None:
    """Return the file of positions that belongs to the first run of an output."""
    names = (line for line in islice(Lines(path), 2000) if line.startswith(_PROJECT))
    return _trajectory(path, next(names, "").removeprefix(_PROJECT))


def _trajectory(output: PathName, project: str) -> Path | None:
    name = re.escape(project.rpartition("/")[2]) + r"-pos-1\.xyz(\.gz|\.bz2|\.xz)?"
    beside = sorted(Path(output).parent.iterdir())
    return next((file for file in beside if re.fullmatch(name, file.name) and file.is_file()), None)


class _Output:
    def __init__(self, lines: Lines, energy: str) -> None:
        self.lines, self.wants_sigma0 = lines, energy == "sigma0"
        self.pending: Frame | None = None
        self._begin_run()

    def _begin_run(self) -> None:
        self.first = Frame((), np.empty((0, 3)), np.zeros((3, 3)))
        self.project = self.task = self.note = ""
        self.later: list[Frame] | None = None  # the trajectory, once it is needed
        self.later_energies = np.empty(0)
        self.count = 0  # of this run's energies
        self.cell_varies = self.started = self.failed = self.finished = False
        self.converged = True

    def steps(self) -> Iterator[Step]:
        try:
            for line in self.lines:
                if line.startswith("CP2K| version string"):
                    yield from self._close(killed=True)
                    self._begin_run()
                elif line.startswith("SCF WAVEFUNCTION OPTIMIZATION"):
                    yield from self._close()
                    self.started = True
                elif energy := _ENERGY.match(line):
                    yield from self._close()
                    value = self.lines.value(energy[2]) * self._unit("energy", energy[1])
                    self.pending = Frame((), self.first.positions, self.first.cell, energy=value)
                    self.count, self.converged = self.count + 1, not self.failed
                    self.started = self.failed = self.finished = False
                else:
                    self._header(line)
                    self._labels(line)
        except EndOfFile:
            self.finished = False
        yield from self._close(killed=True)

    def _close(self, killed: bool = False) -> Iterator[Step]:
        frame, self.pending = self.pending, None
        if frame is not None:
            yield Step(None, CUT_OFF) if killed and not self.finished else self._placed(frame)
        if killed and self.started:
            yield Step(None, CUT_OFF)

    def _placed(self, frame: Frame) -> Step:
        # In other tasks, such as BAND or a replayed trajectory, even the first energy is another structure's.
        starts_here = self.task in ("ENERGY", "ENERGY_FORCE", "MD", "GEO_OPT", "CELL_OPT")
        is_first = self.count == 1 and starts_here and bool(self.first.species)
        structure = self._in_trajectory(frame) or (self.first if is_first else None)
        if structure is None:
            return Step(None, NO_POSITIONS, _NO_STRUCTURE)
        frame.species, frame.positions, frame.pbc = structure.species, structure.positions, self.first.pbc
        if structure.cell.any():
            frame.cell = structure.cell
        elif (self.cell_varies and not is_first) or not frame.cell.any():
            return Step(None, NO_CELL, _NO_STRUCTURE)
        frame.forces = structure.forces if frame.forces is None else frame.forces
        frame.info = {"dft": {"code": "CP2K"}}
        return printed_step(frame, self.converged, self.note)

    def _in_trajectory(self, frame: Frame) -> Frame | None:
        if self.later is None:
            file = _trajectory(self.lines.path, self.project) if self.task[:6] != "ENERGY" else None
            self.later = [step.frame for step in trajectory(file) if step.frame] if file else []
            self.later_energies = np.array([step.energy for step in self.later])
        found = np.flatnonzero(np.abs(self.later_energies - (frame.energy or 0.0)) < _SAME_ENERGY)
        # Two structures with one energy cannot be told apart, unless a restart wrote the same one twice.
        same = (np.array_equal(self.later[i].positions, self.later[found[0]].positions) for i in found)
        return self.later[found[0]] if len(found) and all(same) else None

    def _unit(self, quantity: str, unit: str) -> float:
        return factor(quantity, unit, self.lines.path, self.lines.number)

    def _header(self, line: str) -> None:
        lines = self.lines
        if line.startswith(_PROJECT):
            self.project = line.removeprefix(_PROJECT)
        elif line.startswith("GLOBAL| Run type"):
            self.task = line.split()[-1]
            self.cell_varies = self.task not in ("MD", "GEO_OPT")
        elif ensemble := re.match(r"MD(?:_PAR)?\| Ensemble [Tt]ype (\S+)", line):
            self.cell_varies = ensemble[1] not in ("NVE", "NVT", "LANGEVIN", "ISOKIN", "NVT_ADIABATIC")
            self.task = ensemble[1] if ensemble[1] == "REFTRAJ" else self.task
        elif periodic := re.match(r"POISSON\| Periodicity (\S+)", line):
            self.first.pbc = np.array([axis in periodic[1] for axis in "XYZ"])
        elif self.count:
            return
        elif line.startswith("CELL| Vector a"):
            self.first.cell = self._cell([line, lines.take(), lines.take()])
        elif unit := re.match(r"MODULE \w+: ATOMIC COORDINATES IN (\S+)", line):
            rows = lines.table(r"\d+ \d+ (?P<name>\S+) (?P<z>\d+) (?P<xyz>\S+ \S+ \S+)", heading=1)
            self.first.species = tuple(lines.element(row["name"]) for row in rows)
            self.first.positions = lines.vectors(rows) * self._unit("length", unit[1])

    def _cell(self, rows: list[str]) -> Floats:
        """The vectors have three decimals. Since CP2K 8, the lengths and angles beside them have six."""
        from ase.geometry import cellpar_to_cell

        lines = self.lines
        found = [re.match(r"CELL\| Vector . \[(\S+)\]: (.*) \|.\| = ?(\S+)", row) for row in rows]
        vectors = [match for match in found if match]
        if len(vectors) < 3:
            return np.full((3, 3), np.nan)
        cell = np.array([lines.numbers(match[2], 3) for match in vectors])
        lengths = [lines.value(match[3]) for match in vectors]
        angles = [lines.value(match[1]) for match in lines.table(r"CELL\| Angle .*: (\S+)$")]
        if len(angles) == 3 and len(vectors[0][3].partition(".")[2]) > 3 and cell.any(axis=1).all():
            guesses = [cell * (lengths / np.linalg.norm(cell, axis=1))[:, None]]
            if 2 * max(angles) < sum(angles) < 360:
                guesses.insert(0, cellpar_to_cell([*lengths, *angles]))
            cell = next((guess for guess in guesses if np.abs(guess - cell).max() < 6e-4), cell)
        return cell * self._unit("length", vectors[0][1])

    def _labels(self, line: str) -> None:
        lines, frame = self.lines, self.pending
        if "SCF run NOT converged" in line or line.startswith(
            ("Leaving inner SCF loop", "outer SCF loop FAILED", "*** SCF run terminated")
        ):
            self.failed = True
        elif line.startswith(("*** SCF run converged", "outer SCF loop converged")):
            self.failed = False
        elif line.startswith("Electronic entropic energy") and self.wants_sigma0:
            self.note = ONLY_FREE
        elif frame is None:
            return
        elif unit := re.match(r"(?:ATOMIC FORCES in|FORCES\| Atomic forces) \[(\S+)\]", line):
            rows = lines.table(r"(?:FORCES\| \d+|\d+ \d+ \S+) (?P<xyz>\S+ \S+ \S+)", heading=2)
            frame.forces = lines.vectors(rows) * self._unit("forces", unit[1])
        elif unit := _STRESS.fullmatch(line):
            tensor = lines.vectors(lines.table(r"(?:STRESS\| )?[XYZxyz] (?![Yy])(?P<xyz>.*)", heading=1))
            # CP2K prints a pressure: it is positive under compression.
            scale = -self._unit("stress", unit[1])
            frame.stress = voigt(tensor) * scale if len(tensor) == 3 else np.full(6, np.nan)
        elif _AFTER_LABELS.search(line):
            self.finished = True
