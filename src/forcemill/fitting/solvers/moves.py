"""Random changes of the parameters, shared by the global methods."""

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import Problem
from forcemill.fitting.solvers.scales import sizes


def bump(knots: int, centre: float, width: float) -> Floats:
    """Return a Gaussian of height 1 over a spline's knots; centre and width count knots."""
    distances: Floats = (np.arange(knots) - centre) / width
    return np.exp(-0.5 * distances * distances)


def fold(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Mirror x at the bounds until it lies between them. Also return d(folded)/dx, which is ±1."""
    boxed = np.isfinite(upper - lower) & (lower < upper) & ((x < lower) | (x > upper))
    x = x.copy()
    x[boxed] = lower[boxed] + (x[boxed] - lower[boxed]) % (2 * (upper - lower)[boxed])
    mirrored = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
    return np.clip(mirrored, lower, upper), np.where(mirrored == x, 1.0, -1.0)


def scatter(problem: Problem, centre: Floats, spread: float, random: np.random.Generator) -> Floats:
    """Return a point whose parameters differ from the centre's by about ``spread`` times their sizes.

    A spline changes by a smooth curve, since noise from knot to knot gives huge forces.
    """
    noise = random.standard_normal(len(centre))
    for curve in problem.curves:
        bumps = np.array([bump(len(curve), knot, max(1.0, len(curve) / 6)) for knot in range(len(curve))])
        noise[curve] = bumps @ noise[curve] / np.linalg.norm(bumps, axis=-1)
    return fold(centre + spread * sizes(problem, centre) * noise, problem.lower, problem.upper)[0]
