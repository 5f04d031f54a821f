"""A user's own model: a Python class. docs/reference/own-models.md describes what it must offer.

A potential file records the class's name, but never leads to its code. That has to come from the user: from
the configuration, an option or an argument, each of which goes through ``plugins.allowing``.
"""

import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError, suggestion
from forcemill.base.plugins import Code, allowed_class, class_name, load_plugin
from forcemill.base.text import quoted
from forcemill.engine.clusters import Cluster
from forcemill.engine.external.black_box import Answer, BlackBoxTerm, Reach
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import EvaluationError

_NUMBERS = {"value": None, "min": -math.inf, "max": math.inf}
_SETTINGS = (*_NUMBERS, "fixed")


@dataclass(eq=False)
class OwnTerm(BlackBoxTerm):
    """``name`` is the class's bare name."""

    reach: float  # Å
    code: Code  # never stored
    family = "python"

    @property
    def needs_class(self) -> bool:
        return True

    @classmethod
    def of(cls, code: Code) -> Self:
        """Return the term with the class's own values."""
        model = _Instance(code)
        return cls(class_name(code), model.parameters, model.cutoff, code)

    @property
    def cutoff(self) -> float:
        return self.reach

    def open(self, elements: Sequence[str]) -> "_Instance":
        model = _Instance(self.code)
        known = getattr(model.instance, "elements", None) or elements
        if missing := [element for element in elements if element not in known]:
            raise model.error(f"its elements lack {', '.join(missing)}", "add them, or use other structures")
        names = [parameter.name for parameter in self.values]
        if set(names) != set(model.names) or model.cutoff != self.reach:
            raise model.error(
                f"the potential was fitted with a cutoff of {self.reach:g} Å and the parameters "
                f"{', '.join(names)}, but the class now has {model.cutoff:g} Å and {', '.join(model.names)}",
                "use the class as it was, or fit again",
            )
        model.usual = model.usual[[model.names.index(name) for name in names]]
        model.names = names
        return model

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        return super().to_json(index) | {"cutoff": self.reach}

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        name = content["name"]
        if not name.isidentifier():
            raise ValueError(f"{quoted(name)} is not the name of a class")
        code = allowed_class(name)
        if code is None:
            raise InputError(
                f"this potential needs the Python class {name}, and a potential file may not run code",
                remedy=f"if you trust that class, name it: `--model-class FILE.py:{name}` on the command "
                "line, `model.name` in a configuration, or `model_class=` in read_potential",
            )
        values = [parameters[place] for place in content["parameters"]]
        return cls(name, values, float(content["cutoff"]), code)


class _Instance:
    """The user's object, behind checks of all that it declares and returns."""

    def __init__(self, code: Code) -> None:
        self._label = code if isinstance(code, str) else code.__name__
        self.instance = self._call(load_plugin(code) if isinstance(code, str) else code)
        if not callable(getattr(self.instance, "energy_and_forces", None)):
            raise self.error("it has no method energy_and_forces(self, cluster, parameters)", "add it")
        cutoff, declared = (getattr(self.instance, name, None) for name in ("cutoff", "parameters"))
        if not (isinstance(cutoff, Real) and 0 < float(cutoff) < math.inf):
            raise self.error(f"its cutoff is {quoted(cutoff)}", "set it to the model's range in Å")
        if not (isinstance(declared, Mapping) and all(isinstance(name, str) for name in declared)):
            raise self.error("its parameters are not a dict by name", 'write parameters = {"depth": 0.3}')
        self.cutoff = float(cutoff)
        self.parameters = [self._parameter(name, given) for name, given in declared.items()]
        self.names = list(declared)
        self.usual: Floats = np.array([parameter.value for parameter in self.parameters])
        self._values: dict[str, float] = {}

    def prepare(self, values: Floats) -> Reach:
        self._values = dict(zip(self.names, values.tolist(), strict=True))
        return Reach(self.cutoff)

    def compute(self, cluster: Cluster) -> Answer:
        for array in (cluster.positions, cluster.i, cluster.j, cluster.types):
            array.flags.writeable = False  # they serve every later call
        answer = self._call(self.instance.energy_and_forces, cluster, dict(self._values))
        return self._checked(answer, cluster, "energy_and_forces")

    def derivatives(self, cluster: Cluster) -> Mapping[int, Answer]:
        if not hasattr(self.instance, "derivatives"):
            return {}
        offered = self._call(self.instance.derivatives, cluster, dict(self._values))
        if not (isinstance(offered, Mapping) and set(offered) <= set(self.names)):
            remedy = f"return a dict with some of {', '.join(self.names)}"
            raise self.error("derivatives does not return a dict by parameter", remedy)
        return {
            self.names.index(name): self._checked(answer, cluster, f"derivatives, for {name},")
            for name, answer in offered.items()
        }

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, path=self._label, remedy=remedy)

    def _parameter(self, name: str, given: Any) -> Parameter:
        settings = given if isinstance(given, Mapping) else {"value": given}
        for key in settings.keys() - _SETTINGS:
            raise self.error(f"the parameter {name} has the key {key!r}", suggestion(str(key), _SETTINGS))
        numbers: list[Any] = [settings.get(key, default) for key, default in _NUMBERS.items()]
        if not all(isinstance(number, Real) for number in numbers):
            raise self.error(f"the parameter {name} is {quoted(given)}", "give one number as its value")
        value, lower, upper = map(float, numbers)
        if not (math.isfinite(value) and lower <= value <= upper):
            raise self.error(f"{name} = {value:g} is not from {lower:g} to {upper:g}", "correct one of them")
        return Parameter(name, value, lower, upper, fixed=bool(settings.get("fixed")) or lower == upper)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:  # a user's code may raise anything
            # A value for which the formula has no result only makes a fit reject that step.
            kind = EvaluationError if isinstance(error, ArithmeticError | ValueError) else InputError
            steps = traceback.extract_tb(error.__traceback__)[1:]
            place = [step.lineno for step in steps if step.filename == steps[0].filename][-1:]
            cause, remedy = f"{type(error).__name__}: {error}", "correct the class"
            raise kind(cause, path=self._label, place=next(iter(place), None), remedy=remedy) from error

    def _checked(self, answer: Any, cluster: Cluster, method: str) -> Answer:
        remedy = "return the energy, and forces with one row for each of cluster.positions, images included"
        try:
            energy, forces = answer
            energy, forces = float(energy), np.asarray(forces, dtype=float)
        except (TypeError, ValueError):
            raise self.error(f"{method} returns {quoted(answer)}", remedy) from None
        if forces.shape != cluster.positions.shape:
            cause = f"{method} returns forces of shape {forces.shape}, not {cluster.positions.shape}"
            raise self.error(cause, remedy)
        return energy, forces
