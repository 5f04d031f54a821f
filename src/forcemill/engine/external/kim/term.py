"""A KIM model as a term. It holds the model's name and those of its numbers that a fit sets or varies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.text import quoted
from forcemill.engine.clusters import Cluster
from forcemill.engine.external.black_box import Answer, BlackBoxTerm, Reach
from forcemill.engine.external.kim.library import is_item_name
from forcemill.engine.external.kim.model import KimModel, load_model
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.potential import Potential

if TYPE_CHECKING:
    from forcemill.engine.calculator import Calculator

_LARGEST_INTEGER = 2**31 - 1


@dataclass(eq=False)
class KimTerm(BlackBoxTerm):
    family = "kim"

    @property
    def cutoff(self) -> float:
        return self.open(()).prepare(np.array([parameter.at() for parameter in self.values])).influence

    def open(self, elements: Sequence[str]) -> "_Bound":
        return _Bound(load_model(self.name), self.values, elements)

    def loaded(self) -> KimModel:
        """Return the model, with this term's values in use."""
        bound = self.open(())
        bound.prepare(np.array([parameter.at() for parameter in self.values]))
        return bound.model

    def _inherit(self, old: Parameter, own: Parameter | None) -> None:
        super()._inherit(old, own)
        if own is None:  # no longer fitted, but it must not fall back to its published value
            self.values.append(constant(old.at(), old.name))

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        if not is_item_name(name := content["name"]):
            raise ValueError(f"{quoted(name)} is not the name of a KIM model")
        return cls(name, [parameters[place] for place in content["parameters"]])


class _Bound:
    def __init__(self, model: KimModel, parameters: Sequence[Parameter], elements: Sequence[str]) -> None:
        self.model, label = model, f"the KIM model {model.name}"
        if missing := [element for element in elements if element not in model.codes]:
            raise InputError(
                f"{label} is for {', '.join(model.codes)}, not for {', '.join(missing)}",
                remedy=f"choose another; `forcemill kim _{missing[0]}` lists some",
            )
        remedy = f"`forcemill kim {model.name}` lists its parameters"
        for parameter in parameters:
            if parameter.name not in model.slots:
                raise InputError(f"{label} publishes no {quoted(parameter.name)}", remedy=remedy)
            whole = parameter.fixed and parameter.value % 1 == 0 and abs(parameter.value) <= _LARGEST_INTEGER
            if model.published[model.slots[parameter.name][0]].is_integer and not whole:
                cause = f"{parameter.name} of {label} is an integer"
                raise InputError(cause, remedy="fix it at a whole number; it cannot be fitted")
        self._slots = [model.slots[parameter.name] for parameter in parameters]
        self._codes = np.array([model.codes[element] for element in elements], dtype=np.intc)
        self.usual: Floats = np.array([model.published_value(slot) for slot in self._slots])

    def prepare(self, values: Floats) -> Reach:
        return self.model.use(dict(zip(self._slots, values.tolist(), strict=True)))

    def compute(self, cluster: Cluster) -> Answer:
        return self.model.compute(cluster, self._codes)

    def derivatives(self, cluster: Cluster) -> Mapping[int, Answer]:
        """The KIM API has no derivatives by parameters."""
        return {}


def kim_potential(name: str) -> Potential:
    """Return an installed model as it was published."""
    provenance = {"citations": [f"the OpenKIM model {name}"]}
    return Potential(tuple(load_model(name).codes), [KimTerm(name, [])], provenance=provenance)


def kim_calculator(model_name: str) -> "Calculator":
    from forcemill.engine.calculator import Calculator

    return Calculator(kim_potential(model_name))
