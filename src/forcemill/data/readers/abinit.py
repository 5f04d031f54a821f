"""The main output of ABINIT: each step of a relaxation or of dynamics, or else the result of each dataset."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from ase.data import chemical_symbols

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.data.readers.lines import EndOfFile, Lines
from forcemill.data.readers.steps import CUT_OFF, NO_CELL, ONLY_FREE, Step, printed_step, voigt
from forcemill.data.readers.units import BOHR, HARTREE
from forcemill.settings.data import ReadingSettings

_NEEDED = re.compile(r"(acell|rprim|natom|typat|znucl|ntypat|optcell|nimage|occopt)\d*")
_NUMBERED = r"\d+ (?P<xyz>\S+ \S+ \S+)$"


def read_abinit(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    return _Output(Lines(path, is_output=True), reading.energy).steps()


class _Output:
    def __init__(self, lines: Lines, energy: str) -> None:
        self.lines, self.wants_sigma0 = lines, energy == "sigma0"
        self.variables: dict[str, list[str]] = {}
        self.dataset = ""
        self.frame = Frame((), np.empty((0, 3)), np.empty((0, 3)))
        self.converged, self.started, self.has_steps = True, False, False

    def steps(self) -> Iterator[Step]:
        try:
            for line in self.lines:
                if line.startswith("-outvars: echo values of preprocessed"):
                    yield from [Step(None, CUT_OFF)] * self.started
                    self._read_variables()
                    self._begin("")
                elif dataset := re.match(r"== (?:DATASET ?(\d+)|END DATASET)", line):
                    yield from self._result()
                    self._begin(dataset[1] or "")
                elif energy := re.match(r"Total energy \(etotal\) \[Ha\]= ?(\S+)", line):
                    self.frame.energy, self.has_steps = self.lines.value(energy[1]) * HARTREE, True
                    yield self._step()
                else:
                    self._structure(line)
                    self._labels(line)
        except EndOfFile:
            self.started = True
        if self.started or (self.frame.energy is not None and not self.has_steps):
            yield Step(None, CUT_OFF)

    def _read_variables(self) -> None:
        self.variables, name = {}, ""
        while not (line := self.lines.take()).startswith("====="):
            words = re.sub(r"^[-P] ", "", line).split()
            name = words.pop(0) if words[0][0].isalpha() else name
            if _NEEDED.fullmatch(name):
                self.variables.setdefault(name, []).extend(word for word in words if word != "Bohr")

    def _variable(self, name: str, default: list[float]) -> Floats:
        words = self.variables.get(name + self.dataset, self.variables.get(name))
        return np.nan_to_num(self.lines.numbers(words, len(words))) if words else np.array(default)

    def _begin(self, dataset: str) -> None:
        self.dataset, self.converged, self.started, self.has_steps = dataset, True, False, False
        lengths, axes = (
            self._variable("acell", [1, 1, 1]),
            self._variable("rprim", [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        )
        cell = lengths[:, None] * axes.reshape(3, 3) if (lengths.size, axes.size) == (3, 9) else np.nan
        self.frame = Frame((), np.empty((0, 3)), np.full((3, 3), BOHR) * cell)

    def _species(self) -> tuple[str, ...]:
        lines, count = self.lines, int(self._variable("natom", [1])[0])
        limits.check("atoms", count, f"claims {count:,} atoms", path=lines.path)
        charges, types = self._variable("znucl", []), self._variable("typat", [1] * count)
        if self._variable("nimage", [1])[0] > 1 or len(charges) > self._variable("ntypat", [1])[0]:
            cause = "is an ABINIT run with images or mixed pseudopotentials, which is not read"
            raise lines.error(cause, "run single points on the structures that you want")
        known = {n: chemical_symbols[int(z)] for n, z in enumerate(charges, 1) if z in range(1, 119)}
        if not set(types) <= set(known):
            raise lines.error("typat and znucl do not name an element for each atom")
        return tuple(known[int(number)] for number in types)

    def _step(self) -> Step:
        frame = replace(self.frame, species=self._species(), info={"dft": {"code": "ABINIT"}})
        smeared = self.wants_sigma0 and self._variable("occopt", [1])[0] > 2
        step = printed_step(frame, self.converged, ONLY_FREE if smeared else "")
        self.frame, self.converged, self.started = Frame((), np.empty((0, 3)), frame.cell), True, False
        return step

    def _result(self) -> Iterator[Step]:
        """The summary of a dataset repeats its last step, but not its last cell."""
        if self.frame.energy is not None and len(self.frame.positions) and not self.has_steps:
            yield Step(None, NO_CELL) if self._variable("optcell", [0])[0] else self._step()

    def _structure(self, line: str) -> None:
        lines, frame = self.lines, self.frame
        if line.startswith("Real(R)+Recip(G) space primitive vectors"):
            frame.cell = lines.vectors(lines.table(r"R\(\d\)=(?P<xyz>.*) G\(")) * BOHR
        elif line.startswith("Real space primitive translations (rprimd) [bohr]"):
            frame.cell = lines.rows(3) * BOHR
        elif line.startswith("Cartesian coordinates (xcart) [bohr]"):
            frame.positions = lines.rows(len(self._species())) * BOHR
        elif line.startswith("cartesian coordinates (angstrom) at end"):
            frame.positions = lines.vectors(lines.table(_NUMBERED))

    def _labels(self, line: str) -> None:
        lines, frame = self.lines, self.frame
        if line.startswith("ETOT"):
            frame.energy, self.started = lines.value("".join(line[4:].split()[1:2])) * HARTREE, True
        elif energy := re.match(r"(?:>+ Etotal=|total_energy :) ?(\S+)", line):
            # With PAW the sum of these terms is not the energy that was minimised.
            frame.energy = lines.value(energy[1]) * HARTREE if frame.energy is None else frame.energy
        elif "was not enough SCF cycles to converge" in line:
            self.converged = False
        elif line.startswith("Cartesian forces (fcart) [Ha/bohr]"):
            frame.forces = lines.rows(len(frame.positions)) * HARTREE / BOHR
        elif line.startswith("cartesian forces (eV/Angstrom) at end"):
            frame.forces = lines.vectors(lines.table(_NUMBERED))
        elif line.startswith("Stress tensor in cartesian coordinates (strten) [Ha/bohr^3]"):
            frame.stress = voigt(lines.rows(3)) * HARTREE / BOHR**3
        elif line.startswith("Cartesian components of stress tensor (hartree/bohr^3)"):
            rows = [lines.numbers(re.sub(r"sigma\(\d \d\)=", " ", lines.take()), 2) for _ in range(3)]
            frame.stress = np.transpose(rows).ravel() * HARTREE / BOHR**3
