"""The main output of CASTEP, NAME.castep.

Labels belong to the structure printed last, until the atoms move. Not every run prints where they moved to.
"""

import re
from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.data.readers.lines import EndOfFile, Lines
from forcemill.data.readers.steps import CUT_OFF, NO_POSITIONS, UNCONVERGED, Step, printed_step, voigt
from forcemill.data.readers.units import factor
from forcemill.settings.data import ReadingSettings

_ENERGY = re.compile(
    r"(?:NB )?(?P<dispersion>dispersion corrected )?(?P<name>final energy|final free energy|est\. 0K energy)"
    r"[^=]*= ?(?P<value>\S+?) ?(?P<unit>[A-Za-z/]+)$",
    re.IGNORECASE,
)
_TABLE = re.compile(r"\*+ (?P<kind>[A-Za-z ]*?)(?P<name>Forces|Stress Tensor) \*+$")
_MOVES = re.compile(r"Starting \w+ iteration|\w+ ?: (starting|improving) iteration|\w+ ?: reverting")
_ENDS = re.compile(r"Finalisation time|Total time ?=|\w+ ?: finished iteration|\.\.\. finished MD")
_SEE_TRAJECTORY = "NAME.md or NAME.geom holds the positions of every step, and is read if you name it"


def read_castep(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    return _Output(Lines(path, is_output=True), reading.energy).steps()


class _Output:
    def __init__(self, lines: Lines, energy: str) -> None:
        self.lines = lines
        self.wanted = "est. 0k energy" if energy == "sigma0" else "final free energy"
        self.species: tuple[str, ...] = ()
        self.fractions, self.cell = np.empty((0, 3)), np.full((3, 3), np.nan)
        self.is_current = self.after_dynamics = self.repeats = self.failed = False
        self._begin()

    def _begin(self) -> None:
        self.frame = Frame((), self.fractions, self.cell, info={"dft": {"code": "CASTEP"}})
        self.energies: dict[tuple[bool, str], float] = {}  # by dispersion and name
        self.started = self.finished = False
        self.converged = True

    def steps(self) -> Iterator[Step]:
        try:
            for line in self.lines:
                yield from self._structure(line)
                yield from self._energy(line)
                self._table(line)
                yield from self._progress(line)
        except EndOfFile:
            self.finished = False
        yield from self._close(killed=not self.finished)

    def _close(self, killed: bool = False) -> Iterator[Step]:
        frame, energies = self.frame, self.energies
        corrected = any(dispersion for dispersion, _ in energies)
        frame.energy = energies.get((corrected, self.wanted), energies.get((corrected, "final energy")))
        labelled = frame.energy is not None or frame.forces is not None
        if labelled and frame.species and not killed:
            yield printed_step(frame, self.converged)
        elif labelled or self.started:
            fault = UNCONVERGED if self.failed else CUT_OFF if killed else NO_POSITIONS
            yield Step(None, fault, _SEE_TRAJECTORY if fault == NO_POSITIONS else "")
        self._begin()

    def _place(self) -> None:
        if self.is_current and not self.frame.species:
            frame = self.frame
            frame.species, frame.cell, frame.positions = self.species, self.cell, self.fractions @ self.cell

    def _structure(self, line: str) -> Iterator[Step]:
        lines = self.lines
        if match := re.match(r"Real Lattice ?\((\S+)\)", line):
            rows = np.array([lines.numbers(lines.take().split()[:3], 3) for _ in range(3)])
            self.cell = rows * factor("length", match[1], lines.path, lines.number)
        elif re.match(r"x Element Atom Fractional coordinates of atoms", line):
            atoms = lines.table(r"x (?P<name>[A-Z]\S*) \d+ (?P<xyz>.*) x$", heading=3)
            self.species = tuple(lines.element(atom["name"]) for atom in atoms)
            self.fractions = lines.vectors(atoms)
        else:
            return
        frame, self.is_current = self.frame, True
        # The final configuration repeats the last step, and may add its forces.
        same = frame.species == self.species and np.array_equal(frame.cell, self.cell)
        if not (same and np.array_equal(frame.positions, self.fractions @ self.cell)):
            yield from self._close()

    def _energy(self, line: str) -> Iterator[Step]:
        if line.startswith("Calculating total energy with cut-off"):
            self.repeats = True  # for the finite basis correction; the last has the run's own cutoff
        elif match := _ENERGY.match(line):
            key = (bool(match["dispersion"]), match["name"].lower())
            if key == (False, "final energy"):
                if self.energies and not self.repeats:
                    yield from self._close()
                    self.is_current = False
                self.energies, self.converged = {}, not self.failed
                self.repeats = self.failed = self.finished = False
                self._place()
            unit = factor("energy", match["unit"], self.lines.path, self.lines.number)
            self.energies[key] = self.lines.value(match["value"]) * unit

    def _table(self, line: str) -> None:
        lines, frame, match = self.lines, self.frame, _TABLE.match(line)
        kinds = {"Symmetrised", "Constrained", "Unconstrained"}
        if match is None or not kinds.issuperset(match["kind"].split()):  # such as the Ewald forces
            return
        heading = " ".join(row[0] for row in lines.table(r"\* (\*|Cartesian.*|-+ \*|x y z \*)$"))
        unit = re.search(r"components \((\S+)\)", heading)
        self._place()
        if match["name"] == "Forces":
            rows = lines.table(r"\* [A-Z]\S* \d+ (.*) \*$")
            if any("mixed" in row[1] for row in rows):
                raise lines.error("has sites of mixed elements", "only whole atoms can be fitted")
            if frame.forces is None or frame.atom_weights is not None:
                values = np.array([lines.numbers(row[1].replace("(cons'd)", " "), 3) for row in rows])
                frame.forces = values * factor(
                    "forces", unit[1] if unit else "eV/A", lines.path, lines.number
                )
                # Constraints set a force to zero.
                free = np.array([float("cons'd" not in row[1]) for row in rows])
                frame.atom_weights = None if free.all() else free
        else:
            tensor = lines.vectors(lines.table(r"\* [xyz] (?P<xyz>.*) \*$"))
            scale = factor("stress", unit[1] if unit else "GPa", lines.path, lines.number)
            # After dynamics CASTEP repeats the last stress, in some versions with the opposite sign.
            if not self.after_dynamics:
                frame.stress = voigt(tensor) * scale if len(tensor) == 3 else np.full(6, np.nan)
        # Anything after the table shows that it is whole.
        lines.take()
        self.finished = frame.forces is not None

    def _progress(self, line: str) -> Iterator[Step]:
        if line.startswith("SCF loop"):
            self.started = True
        elif "has not reached the groundstate" in line or "electronic minimisation did not converge" in line:
            self.failed = True
            self.converged &= "groundstate" in line  # the second warning follows the energy
        elif _MOVES.match(line):
            yield from self._close()
            self.is_current = False
        elif _ENDS.match(line):
            self.finished = True
        elif line.startswith("Finished MD"):
            self.after_dynamics = True
        elif "CCC AA SSS TTTTT EEEEE PPPP" in line:  # CASTEP appends each run to the same file
            yield from self._close(killed=not self.finished)
            self.is_current = self.after_dynamics = self.repeats = self.failed = False
        elif re.match(r"type of calculation ?: transition state", line, re.IGNORECASE):
            cause = "is a CASTEP transition state search, which does not print the structures of its steps"
            raise self.lines.error(cause, "run single points on the structures that you want")
