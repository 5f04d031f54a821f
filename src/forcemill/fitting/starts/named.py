"""Starts for the families whose model is named in ``model.name``: a KIM model, or a user's class."""

from collections.abc import Sequence

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.engine.external.black_box import BlackBoxTerm
from forcemill.engine.external.own import OwnTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Term
from forcemill.fitting.choices import matching_parameters
from forcemill.fitting.starts.scales import Scales

_NAMES = {"kim": "an installed model; `forcemill kim` lists them", "python": "your class, as file.py:Class"}


def check_named(config: Settings, family: str) -> None:
    """Refuse a model that is missing or cannot be fitted, before any data are read."""
    if family in _NAMES:
        _term(family, config["model"]).open(config["elements"] or ())
    elif config["model"]["name"] and not config["model"]["frozen"]:
        cause = f"the family {family} takes no name"
        raise InputError(cause, place="model.name", remedy="remove it, or set the family to kim or python")


def named_start(family: str, scales: Scales, elements: Sequence[str], config: Settings) -> list[Term]:
    return [_term(family, config["model"])]


def _term(family: str, settings: Settings) -> BlackBoxTerm:
    if not settings["name"]:
        cause = f"the family {family} needs a name"
        raise InputError(cause, place="model.name", remedy=f"name {_NAMES[family]}")
    for key in ("cutoff", "angular_cutoff", "knots"):
        if settings[key]:
            cause = f"does not apply to the family {family}"
            raise InputError(cause, place=f"model.{key}", remedy="remove it; the model has its own range")
    try:
        return OwnTerm.of(settings["name"]) if family == "python" else _kim_term(settings)
    except InputError as error:
        if error.path or error.place:
            raise
        raise InputError(error.cause, place="model.name", remedy=error.remedy) from None


def _kim_term(settings: Settings) -> BlackBoxTerm:
    """Return the term with the parameters that ``model.parameters`` names. All others stay as published."""
    from forcemill.engine.external.kim.model import load_model
    from forcemill.engine.external.kim.term import KimTerm

    model = load_model(settings["name"])
    if not model.published:
        cause = f"the KIM model {model.name} publishes no parameters"
        raise InputError(cause, remedy="it cannot be fitted, but it can be the labeller or a frozen term")
    if not settings["parameters"]:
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
    return KimTerm(model.name, matching_parameters(whole, list(settings["parameters"]), "model.parameters"))
