"""Stillinger-Weber and the two Tersoff forms, as functions of one variable.

Each is a table of named parameters for every triplet of elements, as in LAMMPS: functions of the bond
i-j take theirs from the entry (i, j, j), and functions that involve atom k from (i, j, k).
"""

from collections.abc import Mapping
from math import inf, isfinite

from forcemill.engine.functions.forms import FORMS, Form, define
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import FunctionTerm, Key

_PHASE = "pi*(r-inner)/(outer-inner)"
_TAPER = f"(1 if r < inner else (1 + cos({_PHASE}))/2 if r < outer else 0)"
# 1/2 + (9/16) cos y − (1/16) cos 3y, with one cosine.
_SOFT_TAPER = f"(1 if r < inner else 0.5 + cos({_PHASE})*(3 - cos({_PHASE})^2)/4 if r < outer else 0)"
_BEND = "(h - r)^2"

COVALENT_FORMS: dict[str, dict[str, Form]] = {
    "sw": {
        "pair": FORMS["stiweb_2"],
        "radial": FORMS["stiweb_3"],
        "angular": define("sw_angular", "lambda cos0", "lambda*(r - cos0)^2"),
    },
    "tersoff": {
        "pair": define("tersoff_repulsion", "A lambda1 inner outer", f"A*exp(-lambda1*r)*{_TAPER}"),
        "attraction": define(
            "tersoff_attraction", "chi B lambda2 inner outer", f"-chi*B*exp(-lambda2*r)*{_TAPER}"
        ),
        "bond_order": define("tersoff_order", "beta n", "(1 + (beta*r)^n)^(-0.5/n) if r > 0 else 1"),
        "reach": define("tersoff_reach", "inner outer", _TAPER),
        # 1 + c²/d² − c²/(d² + t²), without the cancellation: c/d is often above 1000.
        "angular": define("tersoff_angular", "gamma c d h", f"gamma*(1 + (c/d)^2*{_BEND}/(d^2 + {_BEND}))"),
        "asymmetry": define("tersoff_asymmetry", "lambda3 m", "exp((lambda3*r)^m)"),
    },
    "tersoff-mod": {
        "pair": define("mod_repulsion", "A lambda1 inner outer", f"A*exp(-lambda1*r)*{_SOFT_TAPER}"),
        "attraction": define("mod_attraction", "B lambda2 inner outer", f"-B*exp(-lambda2*r)*{_SOFT_TAPER}"),
        "bond_order": define("mod_order", "eta delta", "(1 + r^eta)^-delta if r > 0 else 1"),
        "reach": define("mod_reach", "inner outer", _SOFT_TAPER),
        "angular": define(
            "mod_angular", "c1 c2 c3 c4 c5 h", f"c1 + c2*{_BEND}/(c3 + {_BEND})*(1 + c4*exp(-c5*{_BEND}))"
        ),
        "asymmetry": define("mod_asymmetry", "alpha m", "exp(alpha*r^m)"),
    },
}
# Parameters beyond which a function is zero.
_RANGES = ("a1", "a2", "outer")

Entries = Mapping[Key, Mapping[str, Parameter]]


def covalent_term(family: str, entries: Entries) -> FunctionTerm:
    """Build the term from its parameters by triplet. The exponent m must be a fixed whole number."""
    made: dict[tuple[object, ...], Function] = {}
    functions: dict[str, dict[Key, Function]] = {}
    for role, form in COVALENT_FORMS[family].items():
        functions[role] = {}
        for key, entry in entries.items():
            if ROLES[role].arity == 3 or key[1] == key[2]:
                parameters = [entry[name] for name in form.parameters]
                function = made.setdefault((role, *parameters), Analytic(form, parameters))
                functions[role][key[: ROLES[role].arity]] = function
    follow_ranges(term := FunctionTerm(family, functions))
    return term


def follow_ranges(term: FunctionTerm) -> None:
    """Let each function reach as far as its range parameter may, which a fit's settings can change."""
    for role, _, function in term.distinct():
        if isinstance(function, Analytic) and function.form == COVALENT_FORMS.get(term.family, {}).get(role):
            ranges = [each for name, each in function.named().items() if name in _RANGES]
            function.cutoff = min(map(_largest, ranges), default=inf)


def covalent_entries(term: FunctionTerm) -> dict[Key, dict[str, Parameter]] | None:
    """Invert ``covalent_term``, or return None if the term holds other functions than its family's own.

    An entry (i, j, k) with j ≠ k has the parameters of the three-body functions only.
    """
    entries: dict[Key, dict[str, Parameter]] = {}
    for role, form in COVALENT_FORMS[term.family].items():
        for key, function in term.functions[role].items():
            if not isinstance(function, Analytic) or function.form != form:
                return None
            entries.setdefault(key if len(key) == 3 else (*key, key[1]), {}).update(function.named())
    return entries


def _largest(parameter: Parameter) -> float:
    return parameter.value if parameter.fixed or not isfinite(parameter.upper) else parameter.upper
