"""How large a parameter is, and whether the data can see it."""

import math

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.fitting.problem import Problem

# A parameter is unseen if changing it by its own size moves the residuals by less than this share of them.
UNSEEN = 1e-8


def sizes(problem: Problem, x: Floats) -> Floats:
    """Return for each parameter a change that would be large, judged without any derivative.

    That is its magnitude, but at least a twentieth of its range; for a knot, the RMS value of its spline.
    """
    span = problem.upper - problem.lower
    size = np.maximum(np.abs(x), np.where(np.isfinite(span), span / 20, 0.0))
    for curve in problem.curves:
        if len(curve):
            size[curve] = np.sqrt(np.mean(x[curve] ** 2))
    return np.minimum(np.where(size > 1e-12, size, 1.0), span)


def unseen(problem: Problem, x: Floats, column_norms: Floats, cost: float) -> Bools:
    return column_norms * np.maximum(sizes(problem, x), 1.0) <= UNSEEN * math.sqrt(cost)
