"""The start of a KIM model: its published parameters."""

from collections.abc import Sequence

from forcemill.base.errors import InputError
from forcemill.engine.external.kim.model import load_model
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.fitting.starts.choices import matching_parameters


def kim_term(name: str, patterns: Sequence[str]) -> KimTerm:
    """Return the term with the parameters that the patterns name. All others stay as published."""
    model = load_model(name)
    if not model.published:
        cause = f"the KIM model {model.name} publishes no parameters"
        raise InputError(cause, remedy="it cannot be fitted, but it can be the labeller or a frozen term")
    if not patterns:
        names = ", ".join(array.name for array in model.published if not array.is_integer)
        raise InputError(
            "does not say which of the KIM model's parameters to fit",
            place="model.parameters",
            remedy=f"name some of {names}, as in {{{model.published[0].name}: {{}}}}",
        )
    every = [
        Parameter(name, model.published_value(slot), fixed=model.published[slot[0]].is_integer)
        for name, slot in model.slots.items()
    ]
    whole = Potential((), [KimTerm(model.name, every)])
    return KimTerm(model.name, matching_parameters(whole, patterns, "model.parameters"))
