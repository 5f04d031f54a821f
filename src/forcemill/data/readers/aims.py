"""The output of FHI-aims.

A relaxation prints each structure before its step. Dynamics prints it afterwards, and a fixed cell only once.
"""

import re
from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.data.readers.lines import EndOfFile, Lines
from forcemill.data.readers.steps import CUT_OFF, NO_FORCES, UNCONVERGED, Step, printed_step, voigt
from forcemill.settings.data import ReadingSettings

_XYZ = r"(?P<xyz>\S+ \S+ \S+)"
_PRECEDING = re.compile(r"(Final a|A)tomic structure .*used in the preceding time step")
_POST_SCF = re.compile(r"(\| )?(RPA|MP2|Total energy after the post-s\.c\.f\.)[^:]*(energy|correction)[^:]*:")


def read_aims(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    return _Output(Lines(path, is_output=True), reading.energy).steps()


class _Output:
    def __init__(self, lines: Lines, energy: str) -> None:
        self.lines = lines
        self.energy_name = "Total energy corrected" if energy == "sigma0" else "Electronic free energy"
        self.species: tuple[str, ...] = ()
        self.positions, self.cell = np.empty((0, 3)), np.zeros((3, 3))
        self.is_current = False  # the positions are those of the electronic loop that runs now
        self.stress: Floats | None = None  # it is printed before the energy
        self.started = self.converged = self.failed = self.constrained = False
        self.dft = {"code": "FHI-aims"}
        self.pending: Step | None = None  # without its structure
        self.is_placed = False  # the positions are those of the pending step

    def steps(self) -> Iterator[Step]:
        try:
            for line in self.lines:
                yield from self._structure(line)
                self._labels(line)
                self._progress(line)
        except EndOfFile:
            pass
        yield from self._close(killed=True)

    def _close(self, killed: bool = False) -> Iterator[Step]:
        pending, self.pending = self.pending, None
        if pending is not None and (frame := pending.frame) is not None:
            has_forces = frame.forces is not None and len(frame.forces) == len(self.species)
            if not self.is_placed or frame.energy is None or (killed and not has_forces):
                yield Step(None, CUT_OFF if killed else NO_FORCES)
            else:
                frame.species, frame.positions, frame.cell = self.species, self.positions, self.cell
                frame.pbc = np.asarray(self.cell.any(axis=1))
                yield printed_step(frame, not pending.fault, pending.note)
        if killed and self.started:
            yield Step(None, UNCONVERGED if self.failed else CUT_OFF)

    def _structure(self, line: str) -> Iterator[Step]:
        lines = self.lines
        if line.startswith("Invoking FHI-aims"):
            yield from self._close(killed=True)
            self.started = self.constrained = False
        elif line == "Input geometry:":
            self.cell = np.zeros((3, 3))
            if lines.take() == "| Unit cell:":
                self.cell = lines.vectors(lines.table(rf"\| {_XYZ}$"))
            rows = lines.table(rf"\| ?\d+: Species (?P<name>\S+) {_XYZ}", heading=3)
            self.species = tuple(lines.element(row["name"]) for row in rows)
            self.positions, self.is_current = lines.vectors(rows), True
        elif line == "Updated atomic structure:":
            yield from self._close()
            self.is_current = self._geometry()
        elif _PRECEDING.match(line):
            self.is_placed, self.is_current = self._geometry(), False
            yield from self._close(killed=not lines.peek())
        elif line.startswith("Advancing structure") or line.endswith("Received positions"):
            self.is_current = False
        elif line.startswith("Have a nice day"):
            yield from self._close()

    def _geometry(self) -> bool:
        """Take a structure in the form of geometry.in, and return whether it is whole."""
        rows = self.lines.table(r"(lattice_vector|atom|velocity|constrain_\w+|initial_\w+) (.*)", heading=2)
        cell, positions = (
            np.array([self.lines.numbers(row[2].split()[:3], 3) for row in rows if row[1] == word])
            for word in ("lattice_vector", "atom")
        )
        self.cell, self.positions = cell if len(cell) else self.cell, positions
        return len(positions) == len(self.species)

    def _labels(self, line: str) -> None:
        lines = self.lines
        if re.match(r"\| (Analytical stress tensor - Symmetrized|Numerical stress tensor) \|", line):
            tensor = lines.vectors(lines.table(rf"\| [xyz] (?![xyz]){_XYZ} \|", heading=5))
            self.stress = voigt(tensor) if len(tensor) == 3 else np.full(6, np.nan)
        elif line.startswith("| Total energy uncorrected"):
            # A second result for one structure, after a restart of the mixer, replaces the first.
            frame = Frame((), self.positions, self.cell, stress=self.stress, info={"dft": self.dft})
            self.pending, self.is_placed = Step(frame, "" if self.converged else UNCONVERGED), self.is_current
            self.stress, self.started = None, False
            while energy := re.match(r"\| ([A-Za-z ]+?) ?: (\S+) eV", lines.peek()):
                lines.take()
                frame.energy = lines.value(energy[2]) if energy[1] == self.energy_name else frame.energy
        elif self.pending is None or self.pending.frame is None:
            return
        elif line.startswith("Total atomic forces (unitary"):
            forces = self.pending.frame.forces = lines.vectors(lines.table(rf"\| ?\d+ {_XYZ}$"))
            if self.constrained and "constraints" in line:  # the forces on fixed atoms were set to zero
                self.pending.frame.atom_weights = forces.all(axis=1).astype(float)
        elif _POST_SCF.match(line):
            self.pending = self.pending._replace(note="the self-consistent energy was read, not a later one")

    def _progress(self, line: str) -> None:
        if line.startswith(("Begin self-consistency loop", "Begin self-consistency iteration")):
            self.started, self.converged, self.failed = True, False, False
        elif line.startswith("Self-consistency cycle converged"):
            self.converged = True
        elif "SELF-CONSISTENCY CYCLE DID NOT CONVERGE" in line:
            self.converged, self.failed = False, True
        elif line.startswith(("constrain_relaxation", "Found relaxation constraint for atom")):
            self.constrained |= not line.endswith(".false.")
