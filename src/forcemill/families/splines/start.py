"""Blank starts for the families that are made of splines.

A start only has to be near a good valley: functions that enter linearly begin at zero, and densities
as a plain decay. The fit's first pass scales them to the data.
"""

from collections.abc import Sequence

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function
from forcemill.engine.recipes import ROLES, roles_of
from forcemill.engine.terms import FunctionTerm, Key, indexed
from forcemill.fitting.starts.scales import Scales
from forcemill.fitting.starts.splines import (
    EMBEDDING_DEPTH,
    EMBEDDING_KNOTS,
    spline_for,
    square_root_embedding,
)

_ANGULAR_KNOTS = 9
# LAMMPS's indexing, so that every fit can be exported.
_INDEXED_BY = {"pair": "{ij}", "dipole": "{ij}", "quadrupole": "{ij}", "angular": "{jk}"}
_ANGULAR_ROLES = ("radial", "dipole", "quadrupole")


def blank_term(
    recipe: str, density_by: str, scales: Scales, elements: Sequence[str], node: float | None, steeper: float
) -> FunctionTerm:
    """``node`` and ``steeper`` are those of a ``Guess``."""

    def table(role: str) -> dict[Key, Function]:
        by = _INDEXED_BY.get(role, "i" if ROLES[role].arity == 1 else density_by)
        if role == "angular" and len(elements) > 2:
            by = ""  # LAMMPS's meam/spline mixes up its angular functions beyond two elements
        return indexed(role, elements, by, lambda _: _blank(recipe, role, scales, node, steeper))

    return FunctionTerm(recipe, {role: table(role) for role in roles_of(recipe)})


def _blank(recipe: str, role: str, scales: Scales, node: float | None, steeper: float) -> Function:
    has_angles = recipe in ("meam", "tbmeam")
    if role == "angular":
        return spline_for(role, np.linspace(-1, 1, _ANGULAR_KNOTS), np.zeros_like)
    if role.startswith("embedding"):
        # With angles in the density, F's slope carries the three-body term and must not vanish.
        slope = 0.0 if has_angles and role == "embedding" else EMBEDDING_DEPTH / 2
        share = 0.2 if role == "embedding2" else 1.0
        knots = np.linspace(0, 2, EMBEDDING_KNOTS)
        return spline_for(
            role, knots, lambda density: share * (square_root_embedding(density) + slope * density)
        )
    # The band with the angles is kept short in tbmeam, since its cost grows with the square of neighbours.
    is_short = role in _ANGULAR_ROLES or (recipe, role) == ("tbmeam", "density")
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
    decay += steeper if role.startswith("density") else 0.0
    node = node if role in _ANGULAR_ROLES else None

    def curve(r: Floats) -> Floats:
        taper = np.tanh((cutoff - r) / (0.3 * scales.bond)) ** 2
        sign = 1.0 if node is None else np.tanh((node - r / scales.bond) / 0.15)
        values: Floats = size * np.exp(decay * (1 - r / scales.bond)) * taper * sign
        return values

    return spline_for(role, scales.radial_knots(cutoff), curve)
