"""Labels from an ASE calculator or a potential file."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame
from forcemill.refinement.labellers.method import Attempt, Label, LabelFailed

if TYPE_CHECKING:
    from forcemill.engine.potential import Potential

# Classical models, for which a job per structure would cost far more than the labels.
_CHEAP = frozenset({"emt", "lj", "lennardjones", "morse", "morsepotential", "eam", "tersoff", "kim"})


class _InProcess:
    def ingredients(self, frame: Frame) -> dict[str, Any]:
        return {}

    def recover(self, frame: Frame, folder: Path) -> Label | None:
        return None


def evaluate(frame: Frame, calculator: Any, dft: dict[str, Any]) -> Label:
    from ase import Atoms
    from ase.calculators.calculator import PropertyNotImplementedError

    atoms = Atoms(frame.species, frame.positions, cell=frame.cell, pbc=frame.pbc, calculator=calculator)
    try:
        forces, energy = atoms.get_forces().astype(float), float(atoms.get_potential_energy())
        free_energy = float(calculator.results.get("free_energy", energy))
        try:
            stress = atoms.get_stress().astype(float) if frame.pbc.all() else None
        except PropertyNotImplementedError:
            stress = None
    except Exception as error:  # a calculator may raise anything
        raise LabelFailed(f"{type(error).__name__}: {error}") from error
    if not all(np.isfinite(value).all() for value in (free_energy, forces, stress) if value is not None):
        raise LabelFailed("the results are not finite")
    if getattr(calculator, "converged", None) is False:
        raise LabelFailed("the calculator did not converge")
    return Label(free_energy, forces, stress, energy_sigma0=energy, te=frame.te, dft=dft)


class AseCalculator(_InProcess):
    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        from ase.calculators.names import names

        self.name = name
        if "." not in self.name and self.name.lower() not in names:
            remedy = suggestion(self.name, [*names, "sevennet", "chgnet"])
            raise InputError(f"unknown calculator {self.name!r}", place="labeller.calculator", remedy=remedy)
        self.parameters = dict(parameters)
        self.is_cheap = self.name.rpartition(".")[2].lower() in _CHEAP

    def identity(self) -> dict[str, Any]:
        return {
            "calculator": self.name if "." in self.name else self.name.lower(),
            "parameters": self.parameters,
        }

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        return {"code": self.name.rpartition(".")[2].lower()}

    def refuse_te(self, with_te: bool) -> None:
        if with_te:
            raise InputError(
                f"{self.name} cannot be given an electron temperature",
                place="labeller.calculator",
                remedy="label with espresso, vasp or a potential that depends on it",
            )

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        self.refuse_te(with_te)
        self.create()
        if self.is_cheap:
            self.try_out(elements, self.create)

    def try_out(self, elements: Sequence[str], calculator: Callable[[], Any]) -> None:
        for element in elements:
            try:
                evaluate(Frame((element,), np.zeros((1, 3)), 3 * np.eye(3)), calculator(), {})
            except LabelFailed as failure:
                raise InputError(
                    f"{self.name} cannot label {element} ({failure})",
                    place="labeller.calculator",
                    remedy="choose a labeller that knows this element",
                ) from failure

    def compute(self, frame: Frame, attempt: Attempt) -> Label:
        self.refuse_te(frame.te is not None)
        calculator = self.create()
        if hasattr(calculator, "directory"):
            calculator.directory = attempt.folder
        return evaluate(frame, calculator, self.expected_settings(()))

    def create(self) -> Any:
        """Return a new calculator, so that no label depends on the one before."""
        factory = self.factory()
        try:
            calculator = factory(**self.parameters)
        except InputError as error:
            raise InputError(error.cause, path=error.path, place="labeller", remedy=error.remedy) from None
        except Exception as error:  # a calculator may raise anything
            raise InputError(
                f"{self.name} cannot be set up ({type(error).__name__}: {error})",
                place="labeller.parameters",
                remedy="give the keyword arguments that it expects",
            ) from error
        if not hasattr(calculator, "get_forces"):
            raise InputError(
                f"{self.name} gives a {type(calculator).__name__}, not an ASE calculator",
                place="labeller.calculator",
                remedy="name a calculator's class, or a function that returns a calculator",
            )
        return calculator

    def factory(self) -> Any:
        from ase.calculators.calculator import get_calculator_class

        if self.name.lower() == "kim":  # ASE's own needs kimpy
            return import_module("forcemill.engine.external.kim.term").kim_calculator
        module, _, attribute = self.name.rpartition(".")
        try:
            return (
                getattr(import_module(module), attribute)
                if module
                else get_calculator_class(self.name.lower())
            )
        except (ImportError, AttributeError, TypeError) as error:
            raise InputError(
                f"{self.name} cannot be loaded ({error})",
                place="labeller.calculator",
                remedy="check the name, and install its package or put its folder on PYTHONPATH",
            ) from error


class PotentialFile(_InProcess):
    is_cheap = True

    def __init__(self, path: str) -> None:
        self.path = Path(path)

    @cached_property
    def _potential(self) -> "Potential":
        from forcemill.formats.detect import read_potential

        return read_potential(self.path)

    @cached_property
    def _checksum(self) -> str:
        from forcemill.engine.external.lammps.term import LammpsTerm

        try:
            content = self.path.read_bytes()
            terms = self._potential.terms if b"pair_style" in content else []
            if foreign := [term.files for term in terms if isinstance(term, LammpsTerm)]:
                content += json.dumps(foreign, sort_keys=True).encode()
            return hashlib.sha256(content).hexdigest()
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
            raise InputError(cause, path=self.path, remedy="check labeller.potential") from error

    def identity(self) -> dict[str, Any]:
        return {"potential": self._checksum}

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        return {"code": f"potential {self._checksum[:8]}"}

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        if missing := [name for name in elements if name not in self._potential.elements]:
            raise InputError(
                f"has no {', '.join(missing)}",
                path=self.path,
                remedy="label with a potential for every element",
            )

    def compute(self, frame: Frame, attempt: Attempt) -> Label:
        from forcemill.engine.calculator import Calculator

        return evaluate(frame, Calculator(self._potential, te=frame.te), self.expected_settings(()))
