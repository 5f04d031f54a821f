"""A potential that only LAMMPS can compute. It can be evaluated and used as a labeller, but not fitted."""

import re
import weakref
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np

from forcemill.base.errors import InputError
from forcemill.base.text import quoted
from forcemill.engine.batch import Batch
from forcemill.engine.external.lammps.drivers import LammpsError
from forcemill.engine.external.lammps.session import SCRIPT, Session
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import EvaluationError, Prediction
from forcemill.engine.terms import CustomTerm

_NOMINAL_CUTOFF = 6.0  # Å; LAMMPS lists the neighbours itself
# Only commands that load a potential are run, and no style that would run code of the file's.
_COMMAND = re.compile(
    r"(pair_style|pair_coeff|pair_modify|fix \w+ all (qeq|acks2)/\w+)( [\w.*+/:=,-]+)+", re.ASCII
)
_RUNS_CODE = re.compile(r"\b(python|mliappy|unified|kim|mdi|quip)\b")
FILE_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)


@dataclass(eq=False)
class LammpsTerm(CustomTerm):
    types: list[str]  # the element of each atom type
    commands: list[str]
    files: dict[str, str]  # by name: the text of those that the commands read
    units: str = "metal"  # or "real"

    family = "lammps"

    def __post_init__(self) -> None:
        for command in self.commands:
            if not _COMMAND.fullmatch(command) or _RUNS_CODE.search(command):
                remedy = "give only plain pair_style, pair_coeff, pair_modify and fix qeq commands"
                raise InputError(f"{quoted(command)} is not handed to LAMMPS", remedy=remedy)
        if self.units not in ("metal", "real") or not all(map(FILE_NAME.fullmatch, self.files)):
            raise InputError("its units or the names of its files are not known", remedy="use metal or real")

    def __deepcopy__(self, _: object) -> Self:
        return self  # it never changes

    @property
    def cutoff(self) -> float:
        return _NOMINAL_CUTOFF

    def parameters(self) -> list[Parameter]:
        return []

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "LammpsEvaluator":
        return LammpsEvaluator(self)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        return {"types": self.types, "commands": self.commands, "files": self.files, "units": self.units}

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        files = {str(name): str(text) for name, text in content["files"].items()}
        return cls([*map(str, content["types"])], [*map(str, content["commands"])], files, content["units"])


_sessions: "weakref.WeakKeyDictionary[LammpsTerm, Session]" = weakref.WeakKeyDictionary()


def session_of(term: LammpsTerm) -> Session:
    """Return the term's LAMMPS, which lives as long as the term does."""
    if term not in _sessions:
        folder = TemporaryDirectory(prefix="forcemill-lammps-")
        for name, text in (term.files | {SCRIPT: "\n".join(term.commands) + "\n"}).items():
            Path(folder.name, name).write_text(text, encoding="utf-8")
        has_charges = any(command.startswith("fix") or "comb" in command for command in term.commands)
        session = _sessions[term] = Session(folder.name, term.types, term.units, has_charges)
        weakref.finalize(term, _end, session, folder)
    return _sessions[term]


def _end(session: Session, folder: "TemporaryDirectory[str]") -> None:
    session.__exit__()
    folder.cleanup()


class LammpsEvaluator:
    def __init__(self, term: LammpsTerm) -> None:
        self._term, self.column_map = term, np.zeros((0, 0))
        self.parameters: Sequence[Parameter] = []

    def update(self, values: object) -> None:
        """It has no parameters."""

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        # The energy is not split among atoms, so the other terms' shares must not pass for the whole.
        prediction.wanted = set(prediction.wanted) - {"energies"}
        prediction.per_atom.pop("energies", None)
        for place, frame in enumerate(batch.frames):
            atoms = slice(*batch.first_atom[place : place + 2])
            try:
                found = session_of(self._term).compute(replace(frame, positions=batch.positions[atoms]))
            except LammpsError as error:
                cause = f"LAMMPS cannot compute this potential: {error}"
                raise EvaluationError(cause, place=frame.origin, remedy="check its files") from error
            prediction.energies[place] += found.energy
            prediction.forces[atoms] += found.forces
            prediction.strain_slopes[place] += found.strain_slopes
