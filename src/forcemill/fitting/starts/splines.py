"""Blank starts for the families that are made of splines.

A start only has to be near a good valley: functions that enter linearly begin at zero, and densities
as a plain decay. The fit's first pass scales them to the data.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats, Settings
from forcemill.engine.functions.kinds import Function, Spline
from forcemill.engine.recipes import ROLES, roles_of
from forcemill.engine.terms import FunctionTerm, Term, indexed
from forcemill.fitting.starts.scales import Scales

Curve = Callable[[Floats], Floats]
EMBEDDING_KNOTS = 10
_ANGULAR_KNOTS = 9
_EMBEDDING_DEPTH = 2.0  # eV; a second-moment metal has F ≈ −2 eV · √ρ at the mean density
# LAMMPS's indexing, so that every fit can be exported.
_INDEXED_BY = {"pair": "{ij}", "dipole": "{ij}", "quadrupole": "{ij}", "angular": "{jk}"}
_ANGULAR_ROLES = ("radial", "dipole", "quadrupole")


class Guess(NamedTuple):
    """Minima differ mostly in where the angular term changes sign, and in how far the densities reach."""

    node: float | None  # in bond lengths
    steeper: float  # added to the densities' decay per bond length


GUESSES = (Guess(None, 0.0), Guess(1.3, 0.0), Guess(None, 2.5), Guess(1.15, 2.5), Guess(1.45, -2.0))


def spline_start(family: str, scales: Scales, elements: Sequence[str], config: Settings) -> list[Term]:
    plain = family.removesuffix("/fs")
    guess, functions = GUESSES[config["model"]["guess"] - 1], {}
    for role in roles_of(plain):
        by = _INDEXED_BY.get(role, "i" if ROLES[role].arity == 1 else "ij" if family != plain else "j")
        if role == "angular" and len(elements) > 2:
            by = ""  # LAMMPS's meam/spline mixes up its angular functions beyond two elements
        functions[role] = indexed(role, elements, by, lambda _, r=role: _blank(plain, r, scales, guess))  # type: ignore[misc]
    return [FunctionTerm(plain, functions)]


def spline_for(role: str, knots: Floats, curve: Curve) -> Spline:
    """Return a spline through a curve, with the ends that its role needs."""
    values = curve(knots)
    if ROLES[role].argument != "distance":
        spline = Spline.through(knots, values)
        if role.startswith("embedding"):
            for knot, parameter in zip(knots, spline.values, strict=True):
                if knot == 0:  # a lone atom has no energy
                    parameter.value, parameter.fixed = 0.0, True
        return spline
    # A natural left end joins the straight line below it with no jump in curvature.
    spline = Spline.through(knots, [*values[:-1], 0.0], right=0.0)
    assert spline.right_slope
    spline.values[-1].fixed = spline.right_slope.fixed = True
    return spline


def square_root_embedding(density: Floats) -> Floats:
    """The shape that an embedding function keeps where there are no data, up to a straight line."""
    return -_EMBEDDING_DEPTH * np.sqrt(np.maximum(density, 0.0))


def _blank(family: str, role: str, scales: Scales, guess: Guess) -> Function:
    has_angles = family in ("meam", "tbmeam")
    if role == "angular":
        return spline_for(role, np.linspace(-1, 1, _ANGULAR_KNOTS), np.zeros_like)
    if role.startswith("embedding"):
        # With angles in the density, F's slope carries the three-body term and must not vanish.
        slope = 0.0 if has_angles and role == "embedding" else _EMBEDDING_DEPTH / 2
        share = 0.2 if role == "embedding2" else 1.0
        knots = np.linspace(0, 2, EMBEDDING_KNOTS)
        return spline_for(
            role, knots, lambda density: share * (square_root_embedding(density) + slope * density)
        )
    # The band with the angles is kept short in tbmeam, since its cost grows with the square of neighbours.
    is_short = role in _ANGULAR_ROLES or (family, role) == ("tbmeam", "density")
    cutoff = scales.angular_cutoff if is_short else scales.cutoff
    # Value at the bond length, and decay per bond length. The multipoles would be stuck at zero.
    size, decay = {
        "pair": (0.0, 0.0),
        "density": (0.08, 3.0),
        "density2": (0.04, 0.0),
        "radial": (1.0, 2.0),
        "dipole": (0.02, 2.0),
        "quadrupole": (0.02, 2.0),
    }[role]
    decay += guess.steeper if role.startswith("density") else 0.0
    node = guess.node if role in _ANGULAR_ROLES else None

    def curve(r: Floats) -> Floats:
        taper = np.tanh((cutoff - r) / (0.3 * scales.bond)) ** 2
        sign = 1.0 if node is None else np.tanh((node - r / scales.bond) / 0.15)
        values: Floats = size * np.exp(decay * (1 - r / scales.bond)) * taper * sign
        return values

    return spline_for(role, scales.radial_knots(cutoff), curve)
