"""Tables that interpolate as LAMMPS's styles do."""

from math import inf

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Table


def eam_table(start: float, step: float, values: Floats, cutoff: float = inf, over_x: bool = False) -> Table:
    """Return the cubics of eam and adp, whose slopes are differences over five points, or fewer at the ends.

    Below the table its first cubic goes on, and above it the tangent.
    """
    slopes = np.gradient(values, step)
    slopes[2:-2] = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / (12 * step)
    last = start + step * (len(values) - 1)
    return Table(start, step, _hermite(step, values, slopes), cutoff, over_x, linear_outside=(-inf, last))


def clamped_table(first: float, last: float, values: Floats, left: float, right: float) -> Table:
    """Return the C² spline of meam/spline, which is straight beyond both ends."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(first, last, len(values))
    cubics = CubicSpline(knots, values, bc_type=((1, left), (1, right))).c[::-1].T.copy()
    return Table(first, (last - first) / (len(values) - 1), cubics, last, linear_outside=(first, last))


def _hermite(step: float, values: Floats, slopes: Floats) -> Floats:
    secants, left, right = np.diff(values) / step, slopes[:-1], slopes[1:]
    squares, cubes = (3 * secants - 2 * left - right) / step, (left + right - 2 * secants) / step**2
    return np.column_stack([values[:-1], left, squares, cubes])
