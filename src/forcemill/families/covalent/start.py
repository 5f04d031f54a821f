"""Starts for Stillinger-Weber and Tersoff potentials: silicon's shape, stretched to the data's bonds."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from forcemill.engine.covalent import covalent_term
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.terms import Key, Term, indexed
from forcemill.fitting.decided import decided
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.model import ModelSettings

_SILICON_BOND = 2.3  # Å; the nearest neighbour of a warm atom


class _StartValue(NamedTuple):
    by: str  # the atoms whose elements it depends on
    value: float  # for silicon
    length_power: float  # of its unit
    lower: float  # above zero, the solver moves the parameter by factors
    upper: float


# Values near those of Stillinger and Weber, PRB 31, 5262 (1985); of Tersoff's first silicon, PRB 37,
# 6991 (1988); and of Kumagai et al., Comput. Mater. Sci. 39, 457 (2007).
_GUESSES = {
    "sw": {
        "A": _StartValue("{ij}", 177.0, 4, 1e-3, inf),
        "B": _StartValue("{ij}", 15.0, 0, 1e-3, inf),
        "p": _StartValue("{ij}", 4.0, 0, 1, 14),
        "delta": _StartValue("{ij}", 2.1, 1, 0.1, 12),
        "gamma": _StartValue("{ij}", 2.5, 1, 0.1, 12),
        "lambda": _StartValue("i{jk}", 20.0, 0, 1e-3, inf),
    },
    "tersoff": {
        "A": _StartValue("{ij}", 1830.0, 0, 1e-3, inf),
        "B": _StartValue("{ij}", 120.0, 0, 1e-3, inf),
        "lambda1": _StartValue("{ij}", 2.9, -1, 0.5, 8),
        "lambda2": _StartValue("{ij}", 1.4, -1, 0.1, 5),
        "beta": _StartValue("i", 0.3, 0, 1e-6, 100),
        "n": _StartValue("i", 1.0, 0, 0.5, 20),
        "c": _StartValue("i", 3.0, 0, 0.01, 1e3),
        "d": _StartValue("i", 1.5, 0, 0.05, 20),
        "h": _StartValue("i", -0.3, 0, -1, 1),
        "lambda3": _StartValue("i", 1.3, -1, 0, 4),
    },
    "tersoff-mod": {
        "A": _StartValue("{ij}", 3280.0, 0, 1e-3, inf),
        "B": _StartValue("{ij}", 120.0, 0, 1e-3, inf),
        "lambda1": _StartValue("{ij}", 3.2, -1, 0.5, 8),
        "lambda2": _StartValue("{ij}", 1.35, -1, 0.1, 5),
        "eta": _StartValue("i", 1.0, 0, 0.5, 5),
        "delta": _StartValue("i", 0.53, 0, 0.05, 5),
        "alpha": _StartValue("i", 2.4, -1, 0, 6),
        "c1": _StartValue("i", 0.2, 0, 1e-4, 10),
        "c2": _StartValue("i", 7.0, 0, 1e-3, 1e3),
        "c3": _StartValue("i", 10.0, 0, 0.01, 1e3),
        "c4": _StartValue("i", 1.0, 0, 0, 20),
        "c5": _StartValue("i", 10.0, 0, 0, 100),
        "h": _StartValue("i", -0.365, 0, -1, 1),
    },
}
_CONSTANTS = {
    "sw": {"q": 0.0, "cos0": -1 / 3},
    "tersoff": {"gamma": 1.0, "chi": 1.0, "m": 1.0},
    "tersoff-mod": {"m": 1.0},
}


def stretched_silicon(family: str, scales: Scales, elements: Sequence[str], settings: ModelSettings) -> Term:
    cutoff = decided(settings.cutoff)
    if family == "sw":
        reach = cutoff or round(max(1.64 * scales.bond, scales.first_shell + 0.25 * scales.bond), 2)
        ranges = {"a1": reach, "a2": decided(settings.angular_cutoff) or reach}
    else:
        outer = cutoff or round(scales.first_shell + 0.12 * scales.bond, 2)
        ranges = {"inner": round(outer - 0.26 * scales.bond, 2), "outer": outer}
    scales.radial_knots(max(ranges.values()))  # refuses a cutoff that leaves no neighbours
    fixed = {name: constant(value, name) for name, value in (_CONSTANTS[family] | ranges).items()}

    def table(name: str, guess: _StartValue) -> dict[Key, Parameter]:
        def stretched(key: Key) -> Parameter:
            factor = (
                sum(map(scales.bonds.__getitem__, key)) / len(key) / _SILICON_BOND
            ) ** guess.length_power
            return Parameter(name, guess.value * factor, guess.lower * factor, guess.upper * factor)

        return indexed("angular", elements, guess.by, stretched)

    tables = {name: table(name, guess) for name, guess in _GUESSES[family].items()}
    entries = {key: fixed | {name: tables[name][key] for name in tables} for key in tables["A"]}
    return covalent_term(family, entries)
