"""potential.json: plain data, never a pickle. docs/reference/formats.md describes it."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite
from pkgutil import resolve_name
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.engine.functions.compiled import CompiledFunction
from forcemill.engine.functions.forms import Form
from forcemill.engine.functions.kinds import Analytic, Function, Spline, Table
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Ensemble, Potential
from forcemill.engine.recipes import FAMILIES, ROLES, roles_of
from forcemill.engine.terms import FunctionTerm, Key, Term

FORMAT = "forcemill potential"
FORMAT_VERSION = 1
# Family: class. A file names only the family, so it can never choose what is imported.
CUSTOM_TERMS = {
    "snap": "forcemill.engine.learned.snap:SnapTerm",
    "ace": "forcemill.engine.learned.ace.term:AceTerm",
    "pace": "forcemill.engine.learned.ace.pace_term:PaceTerm",
    "nn": "forcemill.engine.learned.network:NetworkTerm",
    "lammps": "forcemill.engine.external.lammps.term:LammpsTerm",
    "kim": "forcemill.engine.external.kim.term:KimTerm",
    "python": "forcemill.engine.external.own:OwnTerm",
    "dipole": "forcemill.engine.ionic.dipoles:DipoleTerm",
}
# Fields of a potential that the file keeps under "provenance", and their types.
_FACTS_OF_A_FIT = {"fitted_terms": int, "family": str, "cohesive_energy_determined": bool}

Index = Mapping[Parameter, int]
Content = Mapping[str, Any]


def write_native(path: PathName, potential: Potential) -> None:
    write_json(path, to_content(potential))


def read_native(path: PathName) -> Potential:
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            "this JSON file is not a forcemill potential", path=path, remedy="give a potential.json"
        )
    if (version := content.get("format_version")) != FORMAT_VERSION:
        cause = f"its format_version is {version!r}, but this forcemill reads up to {FORMAT_VERSION}"
        is_newer = isinstance(version, int) and version > FORMAT_VERSION
        raise InputError(
            cause, path=path, remedy="upgrade forcemill" if is_newer else "restore it from a copy"
        )
    try:
        return from_content(content)
    except InputError as error:
        raise InputError(error.cause, path=path, place=error.place, remedy=error.remedy) from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"the potential is damaged ({cause})", path=path, remedy="restore it from a copy"
        ) from None


def to_content(potential: Potential) -> dict[str, Any]:
    index = {parameter: place for place, parameter in enumerate(potential.parameters())}
    ensemble, facts = potential.ensemble, {name: getattr(potential, name) for name in _FACTS_OF_A_FIT}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "elements": potential.elements,
        "energy_offsets": {element: offset.value for element, offset in potential.offsets.items()},
        "te_range": potential.te_range,
        "provenance": potential.provenance | {name: fact for name, fact in facts.items() if fact is not None},
        "terms": [{"family": term.family, **_term_content(term, index)} for term in potential.terms],
        "offset_parameters": {element: index[offset] for element, offset in potential.offsets.items()},
        "parameters": [_parameter_content(parameter, index) for parameter in index],
        "ensemble": ensemble
        and {
            "method": ensemble.method,
            "scale": ensemble.scale,
            "parameters": [index[parameter] for parameter in ensemble.parameters],
            "members": ensemble.members,
            **({"property_scales": ensemble.property_scales} if ensemble.property_scales else {}),
        },
    }


def from_content(content: Content) -> Potential:
    parameters: list[Parameter] = []
    for entry in content["parameters"]:
        parameters.append(_parameter(entry, parameters))
    elements = tuple(map(str, content["elements"]))
    if not elements or len(set(elements)) < len(elements):
        raise ValueError("its elements must be distinct, and at least one")
    potential = Potential(
        elements,
        [_term(entry, parameters, elements) for entry in content["terms"]],
        {element: parameters[place] for element, place in content["offset_parameters"].items()},
        provenance=dict(content["provenance"]),
    )
    for name, kind in _FACTS_OF_A_FIT.items():
        fact = potential.provenance.get(name)
        if fact is not None and type(fact) is not kind:
            raise ValueError(f"provenance.{name} cannot be {fact!r}")
        setattr(potential, name, fact)
    if content["te_range"]:
        low, high = _rising(content["te_range"])
        potential.te_range = float(low), float(high)
    if stored := content["ensemble"]:
        varied = [parameters[place] for place in stored["parameters"]]
        members = _finite(stored["members"]).reshape(-1, len(varied))
        potential.ensemble = Ensemble(varied, members, str(stored["method"]), _number(stored["scale"]))
        scales = dict(stored.get("property_scales", {}))
        potential.ensemble.property_scales = {str(kind): _number(scale) for kind, scale in scales.items()}
    return potential


def _parameter_content(parameter: Parameter, index: Index) -> dict[str, Any]:
    optional = {
        "bounds": [parameter.lower, parameter.upper]
        if isfinite(parameter.lower) or isfinite(parameter.upper)
        else None,
        "fixed": parameter.fixed,
        "tie": [[weight, index[other]] for weight, other in parameter.tie],
        "te_terms": [index[other] for other in parameter.te_terms],
    }
    return {"name": parameter.name, "value": parameter.value} | {
        key: value for key, value in optional.items() if value
    }


def _parameter(entry: Content, earlier: Sequence[Parameter]) -> Parameter:
    return Parameter(
        str(entry["name"]),
        _number(entry["value"]),
        *_interval(entry.get("bounds")),
        fixed=bool(entry.get("fixed")),
        tie=tuple((_number(weight), earlier[place]) for weight, place in entry.get("tie", ())),
        te_terms=tuple(earlier[place] for place in entry.get("te_terms", ())),
    )


def _term_content(term: Term, index: Index) -> dict[str, Any]:
    if not isinstance(term, FunctionTerm):
        return term.to_json(index)
    functions = [
        {"role": role, "keys": keys, **_function_content(each, index)} for role, keys, each in term.distinct()
    ]
    return {"functions": functions}


def _term(entry: Content, parameters: Sequence[Parameter], elements: Sequence[str]) -> Term:
    family = entry["family"]
    if family in CUSTOM_TERMS:
        custom: Term = resolve_name(CUSTOM_TERMS[family]).from_json(entry, parameters)
        return custom
    if family not in FAMILIES:
        remedy = "upgrade forcemill, or " + suggestion(family, [*FAMILIES, *CUSTOM_TERMS])
        raise InputError(f"the family {family!r} is unknown", remedy=remedy)
    functions: dict[str, dict[Key, Function]] = {}
    for stored in entry["functions"]:
        role, keys, function = (
            stored["role"],
            [tuple(key) for key in stored["keys"]],
            _function(stored, parameters),
        )
        if role not in roles_of(family) or any(
            len(key) != ROLES[role].arity or set(key) - set(elements) for key in keys
        ):
            raise ValueError(f"{family} has no function {role} for {keys}")
        if ROLES[role].argument == "distance" and not isfinite(function.cutoff):
            raise ValueError(f"a {role} function has no cutoff")
        functions.setdefault(role, {}).update(dict.fromkeys(keys, function))
    return FunctionTerm(family, functions)


def _function_content(function: Function, index: Index) -> dict[str, Any]:
    content: dict[str, Any] = {"linear_outside": function.linear_outside, "seen": function.seen}
    match function:
        case Spline(knots, values, left, right):
            ends = [end and index[end] for end in (left, right)]
            return content | {
                "type": "spline",
                "knots": knots,
                "values": [index[each] for each in values],
                "slopes": ends,
            }
        case Table(start, step, cubics, cutoff, over_x):
            return content | {
                "type": "table",
                "start": start,
                "step": step,
                "cutoff": cutoff,
                "over_x": over_x,
                "cubics": cubics,
            }
        case Analytic(form, _, cutoff):
            named = {name: index[parameter] for name, parameter in function.named().items()}
            return content | {
                "type": "analytic",
                "form": form.name,
                "expression": form.expression,
                "parameters": named,
                "order": form.parameters,  # tools that rewrite JSON may sort an object's keys
                "cutoff": cutoff,
            }


def _function(entry: Content, parameters: Sequence[Parameter]) -> Function:
    function: Function
    cutoff = inf if entry.get("cutoff") is None else _number(entry["cutoff"])
    match entry["type"]:
        case "spline":
            knots, values = _rising(entry["knots"]), [parameters[place] for place in entry["values"]]
            if len(values) != len(knots):
                raise ValueError(f"a spline has {len(knots)} knots but {len(values)} values")
            left, right = (None if place is None else parameters[place] for place in entry["slopes"])
            function = Spline(knots, values, left, right)
        case "table":
            cubics, step = _finite(entry["cubics"]).reshape(-1, 4), _number(entry["step"])
            if not (len(cubics) and step > 0):
                raise ValueError("a table is empty")
            function = Table(_number(entry["start"]), step, cubics, cutoff, bool(entry["over_x"]))
        case "analytic":
            places = entry["parameters"]
            form = Form(str(entry["form"]), tuple(entry.get("order", places)), str(entry["expression"]))
            function = Analytic(form, [parameters[places[name]] for name in form.parameters], cutoff)
            CompiledFunction(function)  # a faulty expression is reported with this file's name
        case unknown:
            raise ValueError(f"{unknown!r} is not a type of function")
    function.linear_outside = _interval(entry["linear_outside"])
    function.seen = _interval(entry["seen"]) if entry["seen"] else None
    return function


def _interval(ends: Sequence[float | None] | None) -> tuple[float, float]:
    """JSON has no infinity: null stands for an open end."""
    low, high = ends or (None, None)
    return -inf if low is None else _number(low), inf if high is None else _number(high)


def _number(value: Any) -> float:
    return float(_finite(value))


def _finite(values: Any) -> Floats:
    array = np.array(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("a number is missing or not finite")
    return array


def _rising(values: Any) -> Floats:
    array = _finite(values)
    if array.ndim != 1 or len(array) < 2 or not (np.diff(array) > 0).all():
        raise ValueError("knots and ranges need at least two rising numbers")
    return array
