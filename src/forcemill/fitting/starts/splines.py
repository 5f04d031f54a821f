"""Splines with the ends that their roles need."""

from collections.abc import Callable

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.recipes import ROLES

Curve = Callable[[Floats], Floats]
EMBEDDING_KNOTS = 10
EMBEDDING_DEPTH = 2.0  # eV; a second-moment metal has F ≈ −2 eV · √ρ at the mean density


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
    return -EMBEDDING_DEPTH * np.sqrt(np.maximum(density, 0.0))
