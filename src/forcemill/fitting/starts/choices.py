"""The configuration's say in a model: other forms for some functions, and values, bounds and fixing."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

import numpy as np
from msgspec import structs

from forcemill.base.arrays import Floats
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
from forcemill.settings.model import FunctionSettings, ModelSettings, ParameterSettings

Value = TypeVar("Value")
_SPANS = {"cosine": (-1.0, 1.0), "density": (0.0, 2.0), "difference": (-2.0, 2.0)}
_RESERVED = ("r", "cutoff", "pi", "if", "else")


def choose_functions(term: FunctionTerm, settings: ModelSettings, scales: Scales) -> set[Function]:
    """Apply ``model.functions`` to a term, and return the functions that were put in."""
    shared = {
        name: _new_parameter(name, given, f"model.shared.{name}") for name, given in settings.shared.items()
    }
    chosen: set[Function] = set()
    for number, entry in enumerate(settings.functions):
        role = entry.role
        try:
            if role not in term.functions:
                raise InputError(
                    f"the family {term.family} has no {role} function",
                    remedy=suggestion(role, term.functions),
                )
            own = [(keys, function) for other, keys, function in term.distinct() if other == role]
            matching = [(keys, function) for keys, function in own if _is_for(keys, entry.elements)]
            if not matching:
                known = ", ".join(f"[{key_label(keys).replace('-', ', ')}]" for keys, _ in own)
                raise InputError(
                    f"there is no {role} function of those elements", remedy=f"use one of {known}"
                )
            for keys, old in matching:
                analytic = entry.form is not None or entry.expression is not None
                new = _analytic(entry, old, shared) if analytic else _spline(entry, old, scales)
                term.functions[role].update(dict.fromkeys(keys, new))
                chosen.add(new)
        except InputError as error:
            raise InputError(error.cause, place=f"model.functions.{number}", remedy=error.remedy) from None
    return chosen


def adjust_parameters(
    potential: Potential, by_pattern: Mapping[str, ParameterSettings], keep_values: bool
) -> None:
    """Apply ``model.parameters``. A refit keeps the values that it has found for free parameters."""
    for pattern, given in by_pattern.items():
        for parameter in matching_parameters(potential, [pattern], "model.parameters"):
            keep = keep_values and not _or(given.fixed, parameter.fixed)
            _adjust(
                parameter,
                structs.replace(given, value=parameter.value) if keep else given,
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


def _analytic(entry: FunctionSettings, old: Function, shared: Mapping[str, Parameter]) -> Analytic:
    if sum(each is not None for each in (entry.form, entry.expression, entry.knots, entry.slopes)) > 1:
        raise InputError("a function is a form, an expression or a spline, not several", remedy="keep one")
    given = entry.parameters or {}
    form = (
        form_named(entry.form or "")
        if entry.expression is None
        else Form("custom", tuple(given), entry.expression)
    )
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
        value = given[name]
        if isinstance(value, str) and value not in shared:
            raise InputError(f"{value!r} is not a shared parameter", remedy="define it under model.shared")
        parameters.append(shared[value] if isinstance(value, str) else _new_parameter(name, value))
    function = Analytic(form, parameters, entry.cutoff or old.cutoff)
    CompiledFunction(function)  # a faulty expression is reported now
    return function


def _spline(entry: FunctionSettings, old: Function, scales: Scales) -> Spline:
    if entry.parameters is not None:
        raise InputError("parameters need a form or an expression", remedy="add one")
    role, given = entry.role, entry.knots
    argument = ROLES[role].argument
    knots: Floats
    if isinstance(given, Sequence):
        knots = np.array(given, dtype=float)
        if not (np.diff(knots) > 0).all():
            raise InputError("the knots do not rise", remedy="list them from left to right")
    elif argument == "distance":
        knots = scales.radial_knots(entry.cutoff or old.cutoff, given)
    else:
        knots = np.linspace(*_SPANS[argument], given or 9)
    spline = spline_for(role, knots, (lambda r: old.radial(r)[0]) if argument == "distance" else old)
    if entry.slopes is not None:
        ends = zip(
            ("left slope", "right slope"), entry.slopes, spline.evaluate(knots[[0, -1]])[1], strict=True
        )
        spline.left_slope, spline.right_slope = (
            None
            if end == "natural"
            else Parameter(name, float(now if end == "free" else end), fixed=end != "free")
            for name, end, now in ends
        )
    return spline


def _new_parameter(name: str, given: float | ParameterSettings, place: str | None = None) -> Parameter:
    settings = given if isinstance(given, ParameterSettings) else ParameterSettings(value=given)
    if settings.value is None:
        raise InputError(
            f"the parameter {name} has no value", place=place, remedy="give it one to start from"
        )
    parameter = Parameter(name, float(settings.value))
    _adjust(parameter, settings, place)
    return parameter


def _adjust(parameter: Parameter, given: ParameterSettings, place: str | None) -> None:
    parameter.lower = float(_or(given.min, parameter.lower))
    parameter.upper = float(_or(given.max, parameter.upper))
    if parameter.lower > parameter.upper:
        raise InputError(f"the min of {parameter.name} lies above its max", place=place, remedy="swap them")
    parameter.fixed = _or(given.fixed, parameter.fixed) or parameter.lower == parameter.upper
    parameter.value = float(_or(given.value, parameter.value))
    if given.min is not None or given.max is not None or not parameter.fixed:
        parameter.value = min(max(parameter.value, parameter.lower), parameter.upper)


def _or(given: Value | None, otherwise: Value) -> Value:
    return otherwise if given is None else given
