"""The configuration's say in a model: other forms for some functions, and values, bounds and fixing."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, Settings
from forcemill.base.errors import InputError, suggestion
from forcemill.engine.functions.compiled import CompiledFunction
from forcemill.engine.functions.forms import Form, form_named
from forcemill.engine.functions.kinds import Analytic, Function, Spline
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import FunctionTerm, Key, key_label
from forcemill.fitting.starts.scales import Scales
from forcemill.fitting.starts.splines import spline_for

_SPANS = {"cosine": (-1.0, 1.0), "density": (0.0, 2.0), "difference": (-2.0, 2.0)}
_RESERVED = ("r", "cutoff", "pi", "if", "else")


def choose_functions(term: FunctionTerm, settings: Settings, scales: Scales) -> set[Function]:
    """Apply ``model.functions`` to a term, and return the functions that were put in."""
    shared = {
        name: _new_parameter(name, given, f"model.shared.{name}")
        for name, given in settings["shared"].items()
    }
    chosen: set[Function] = set()
    for number, entry in enumerate(settings["functions"]):
        role = entry["role"]
        try:
            if role not in term.functions:
                raise InputError(
                    f"the family {term.family} has no {role} function",
                    remedy=suggestion(role, term.functions),
                )
            own = [(keys, function) for other, keys, function in term.distinct() if other == role]
            matching = [(keys, function) for keys, function in own if _is_for(keys, entry.get("elements"))]
            if not matching:
                known = ", ".join(f"[{key_label(keys).replace('-', ', ')}]" for keys, _ in own)
                raise InputError(
                    f"there is no {role} function of those elements", remedy=f"use one of {known}"
                )
            for keys, old in matching:
                analytic = "form" in entry or "expression" in entry
                new = _analytic(entry, old, shared) if analytic else _spline(entry, old, scales)
                term.functions[role].update(dict.fromkeys(keys, new))
                chosen.add(new)
        except InputError as error:
            raise InputError(error.cause, place=f"model.functions.{number}", remedy=error.remedy) from None
    return chosen


def adjust_parameters(potential: Potential, by_pattern: Mapping[str, Settings], keep_values: bool) -> None:
    """Apply ``model.parameters``. A refit keeps the values that it has found for free parameters."""
    for pattern, given in by_pattern.items():
        for parameter in matching_parameters(potential, [pattern], "model.parameters"):
            keep = keep_values and not given.get("fixed", parameter.fixed)
            _adjust(
                parameter,
                {**given, "value": parameter.value} if keep else given,
                f"model.parameters.{pattern}",
            )


def matching_parameters(potential: Potential, patterns: Sequence[str], place: str) -> list[Parameter]:
    """A pattern is matched against "function: parameter", the function alone, and the parameter alone."""
    parameters = potential.parameters()
    names = dict(zip(parameters, potential.names(parameters), strict=True))
    found: set[Parameter] = set()
    for pattern in patterns:
        hits = [
            each
            for each, name in names.items()
            if any(fnmatchcase(part, pattern) for part in (name, *name.split(": ")))
        ]
        if not hits:
            functions = dict.fromkeys(name.split(": ")[0] for name in names.values())
            raise InputError(
                f"no parameter matches {pattern!r}", place=place, remedy=suggestion(pattern, functions)
            )
        found.update(hits)
    return [parameter for parameter in parameters if parameter in found]


def _is_for(keys: Sequence[Key], elements: Sequence[str] | None) -> bool:
    return not elements or tuple(elements) in keys or "-".join(elements) == key_label(keys)


def _analytic(entry: Settings, old: Function, shared: Mapping[str, Parameter]) -> Analytic:
    if len({"form", "expression", "knots", "slopes"} & entry.keys()) > 1:
        raise InputError("a function is a form, an expression or a spline, not several", remedy="keep one")
    given: Mapping[str, Any] = entry.get("parameters", {})
    form = form_named(entry["form"]) if "form" in entry else Form("custom", tuple(given), entry["expression"])
    for name in given:
        if name in _RESERVED or not name.isidentifier():
            raise InputError(
                f"{name!r} cannot name a parameter", remedy="choose a word other than r, cutoff and pi"
            )
        if name not in form.parameters:
            raise InputError(
                f"{form.name} has no parameter {name!r}", remedy=suggestion(name, form.parameters)
            )
    if missing := [name for name in form.parameters if name not in given]:
        raise InputError(
            f"{form.name} lacks start values", remedy=f"give {', '.join(missing)} under parameters"
        )
    parameters = []
    for name in form.parameters:
        if isinstance(given[name], str) and given[name] not in shared:
            raise InputError(
                f"{given[name]!r} is not a shared parameter", remedy="define it under model.shared"
            )
        parameters.append(
            shared[given[name]] if isinstance(given[name], str) else _new_parameter(name, given[name])
        )
    function = Analytic(form, parameters, entry.get("cutoff", old.cutoff))
    CompiledFunction(function)  # a faulty expression is reported now
    return function


def _spline(entry: Settings, old: Function, scales: Scales) -> Spline:
    if "parameters" in entry:
        raise InputError("parameters need a form or an expression", remedy="add one")
    role, given = entry["role"], entry.get("knots")
    argument = ROLES[role].argument
    knots: Floats
    if isinstance(given, list):
        knots = np.array(given, dtype=float)
        if not (np.diff(knots) > 0).all():
            raise InputError("the knots do not rise", remedy="list them from left to right")
    elif argument == "distance":
        knots = scales.radial_knots(entry.get("cutoff", old.cutoff), given)
    else:
        knots = np.linspace(*_SPANS[argument], given or 9)
    spline = spline_for(role, knots, (lambda r: old.radial(r)[0]) if argument == "distance" else old)
    if "slopes" in entry:
        ends = zip(
            ("left slope", "right slope"), entry["slopes"], spline.evaluate(knots[[0, -1]])[1], strict=True
        )
        spline.left_slope, spline.right_slope = (
            None
            if end == "natural"
            else Parameter(name, float(now if end == "free" else end), fixed=end != "free")
            for name, end, now in ends
        )
    return spline


def _new_parameter(name: str, given: float | Settings, place: str | None = None) -> Parameter:
    settings = given if isinstance(given, Mapping) else {"value": given}
    if "value" not in settings:
        raise InputError(
            f"the parameter {name} has no value", place=place, remedy="give it one to start from"
        )
    parameter = Parameter(name, float(settings["value"]))
    _adjust(parameter, settings, place)
    return parameter


def _adjust(parameter: Parameter, given: Settings, place: str | None) -> None:
    parameter.lower, parameter.upper = (
        float(given.get("min", parameter.lower)),
        float(given.get("max", parameter.upper)),
    )
    if parameter.lower > parameter.upper:
        raise InputError(f"the min of {parameter.name} lies above its max", place=place, remedy="swap them")
    parameter.fixed = given.get("fixed", parameter.fixed) or parameter.lower == parameter.upper
    parameter.value = float(given.get("value", parameter.value))
    if "min" in given or "max" in given or not parameter.fixed:
        parameter.value = min(max(parameter.value, parameter.lower), parameter.upper)
