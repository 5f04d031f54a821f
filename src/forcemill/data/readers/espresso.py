"""The output of Quantum ESPRESSO's pw.x.

One structure can have many energies marked "!": one for each iteration with ``iprint``, and one for each
outer loop of a hybrid functional, whose last is marked "!!". The forces belong to the last of them.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from ase.units import create_units

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.base.text import read_text
from forcemill.data.dft_settings import electron_temperature
from forcemill.data.readers.espresso_settings import element_named, magnetism, settings
from forcemill.data.readers.lines import EndOfFile, Lines
from forcemill.data.readers.steps import CUT_OFF, ONLY_FREE, UNCONVERGED, Step, printed_step
from forcemill.settings.data import ReadingSettings

_RY, _BOHR = (create_units("2006")[name] for name in ("Ry", "Bohr"))  # as in ASE's calculator for pw.x
_AFTER_LABELS = re.compile(
    r"JOB DONE|Writing (output|config|all)|init_run|(BFGS Geometry|Damped Dynamics)|Entering Dynamics"
    r"|number of scf cycles|bfgs converged"
)


def read_espresso(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    # Runs that were joined into one file each have their own settings.
    runs = re.split(r"(?=Program\s+PWSCF\s+v)", read_text(path))[1:]
    output = _Output(Lines(path, is_output=True))
    found = [(settings(run), magnetism(run)) for run in runs]
    for frame, fault, _ in output.steps():
        dft, moments = found[output.run] if 0 <= output.run < len(found) else ({}, {})
        if frame is not None:
            frame.info["dft"], frame.te = dft, electron_temperature(dft)
            frame.info |= {"magnetism": moments} if moments else {}
        only_free = reading.energy == "sigma0" and "smearing" in dft
        yield Step(frame, fault, ONLY_FREE if only_free else "")


class _Output:
    def __init__(self, lines: Lines) -> None:
        self.lines, self.run = lines, -1
        self.alat, self.threshold = np.nan, np.inf  # Å, Ry
        self.cell = np.full((3, 3), np.nan)
        self._begin(Frame((), np.empty((0, 3)), self.cell))

    def _begin(self, frame: Frame) -> None:
        self.frame = frame
        self.started = self.converged = self.failed = self.finished = self.in_exchange_loop = False
        self.accuracy = 0.0  # Ry

    def steps(self) -> Iterator[Step]:
        try:
            for line in self.lines:
                if line.startswith("Program PWSCF v"):
                    yield from self._close()
                    self.run += 1
                    self._begin(Frame((), np.empty((0, 3)), self.cell))
                elif line.startswith("ATOMIC_POSITIONS"):
                    # Input that is echoed before the run's own summary holds this card too.
                    if self.frame.species:
                        self.finished = True
                        yield from self._close()
                        self._begin(Frame(self.frame.species, self.frame.positions, self.cell))
                        self._moved_atoms(line)
                elif not (self._structure(line) or self._labels(line)):
                    self._progress(line)
        except EndOfFile:
            self.finished = False
        yield from self._close()

    def _close(self) -> Iterator[Step]:
        if self.frame.energy is not None and self.finished and (self.failed or not self.in_exchange_loop):
            # With scf_must_converge off, pw.x calls any loop converged. It prints both numbers rounded.
            accurate = self.accuracy <= 1.1 * self.threshold + 1e-8
            yield printed_step(self.frame, self.converged and accurate)
        elif self.started or self.frame.energy is not None:
            yield Step(None, UNCONVERGED if self.failed else CUT_OFF)

    def _structure(self, line: str) -> bool:
        lines = self.lines
        if match := re.match(r"celldm\(1\)= ?(\S+)", line):
            self.alat = lines.value(match[1]) * _BOHR
        elif line.startswith("crystal axes:"):
            self.cell = self.alat * lines.vectors(lines.table(r"a\(\d\) = \((?P<xyz>[^)]*)\)"))
        elif "positions (alat units)" in line or "positions (a_0 units)" in line:
            rows = lines.table(r"\d+ (?P<name>\S+) tau\( ?\d+\) = \((?P<xyz>[^)]*)\)")
            # The summary before the last step of a vc-relax repeats the structure with fewer digits.
            if not self.frame.species:
                species = tuple(self._element(row["name"]) for row in rows)
                self._begin(Frame(species, self.alat * lines.vectors(rows), self.cell))
        elif line.startswith("CELL_PARAMETERS") and self.frame.species:
            given = re.search(r"alat ?= ?([^\s)]+)", line)
            alat = lines.value(given[1]) * _BOHR if given else self.alat
            self.cell = lines.rows(3) * (_BOHR if "bohr" in line else 1.0 if "angstrom" in line else alat)
        else:
            return False
        return True

    def _moved_atoms(self, heading: str) -> None:
        rows = [self.lines.numbers(self.lines.take().split()[1:4], 3) for _ in self.frame.species]
        if "crystal" in heading and self.cell.shape == (3, 3):
            self.frame.positions = np.array(rows) @ self.cell
        else:
            unit = _BOHR if "bohr" in heading else 1.0 if "angstrom" in heading else self.alat
            self.frame.positions = np.array(rows) * unit

    def _element(self, name: str) -> str:
        return self.lines.element(element_named(name))

    def _labels(self, line: str) -> bool:
        lines = self.lines
        if match := re.match(r"(!!?) ?total energy = ?(\S+)", line):
            self.frame = replace(self.frame, energy=lines.value(match[2]) * _RY, forces=None, stress=None)
            self.finished = False
            self.converged &= match[1] == "!!"
            self.in_exchange_loop &= match[1] != "!!"
        elif line.startswith("Forces acting on atoms"):
            rows = lines.table(r"atom \d+ type \d+ force =(?P<xyz>.*)", heading=4)
            self.frame.forces = lines.vectors(rows[: len(self.frame)]) * _RY / _BOHR
        elif line.startswith("total stress"):
            tensor = np.array([lines.numbers(lines.take().split()[:3], 3) for _ in range(3)])
            self.frame.stress = tensor.ravel()[[0, 4, 8, 5, 2, 1]] * (-_RY / _BOHR**3)
        else:
            return False
        return True

    def _progress(self, line: str) -> None:
        if line.startswith(("iteration #", "Self-consistent Calculation")):
            self.started = True
        elif line.startswith("convergence has been achieved"):
            self.converged = True
        elif line.startswith("convergence NOT achieved"):
            self.converged, self.failed = False, True
        elif line.startswith("EXX: now go back"):
            self.in_exchange_loop = True
        elif line.startswith("EXX self-consistency reached"):
            self.in_exchange_loop, self.converged = False, not self.failed
        elif match := re.match(r"(?:scf )?convergence threshold = ?(\S+)", line):
            self.threshold = self.lines.value(match[1])
        elif match := re.match(r"estimated scf accuracy < ?(\S+)", line):
            self.accuracy = self.lines.value(match[1]) if not self.finished else self.accuracy
        elif _AFTER_LABELS.match(line):
            self.finished = True
