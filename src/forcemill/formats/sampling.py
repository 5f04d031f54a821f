"""Sampling sums of functions for other programs' tables: how far, how finely, and what to do at the ends."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf, isfinite
from typing import TypeVar

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.engine.functions.kinds import Analytic, Function, Spline, Table

Ranges = Mapping[Function, tuple[float, float]]
"""The smallest and largest argument that each function is known to get."""

INNERMOST = 0.1  # Å; where tables that cannot start at zero start
INTERVALS = (5_000, 10_000, 20_000, 40_000)  # tried in turn
# What a table's slopes may be off by, in eV/Å for a pair term: a tenth of what a force may be off by.
_SLOPE_ERROR, _RELATIVE_SLOPE_ERROR = 1e-5, 1e-6
_NO_STEP = 1e-9  # a value or slope at the cutoff that even the finest table can drop

_Grid = TypeVar("_Grid")


def sample(functions: Iterable[Function], x: Floats) -> tuple[Floats, Floats]:
    """Return the values and slopes of a sum. No cutoff applies."""
    total = np.zeros((2, len(x)))
    with np.errstate(all="ignore"):
        for function in functions:
            total += function.evaluate(x)
    return total[0], total[1]


def sample_radial(functions: Iterable[Function], r: Floats) -> tuple[Floats, Floats]:
    """Return the values and slopes of a sum. At the longest cutoff itself, those just inside it."""
    functions, total = list(functions), np.zeros((2, len(r)))
    cutoff = cutoff_of(functions)
    r = np.where(np.abs(r - cutoff) < 1e-12, np.nextafter(cutoff, 0.0), r)
    with np.errstate(all="ignore"):
        for function in functions:
            total += function.radial(r)
    return total[0], total[1]


def made_finite(x: Floats, values: Floats, what: str) -> Floats:
    """Continue a function straight over a singular start, such as r = 0, or over a singular last point."""
    good = np.abs(values) < 1e100  # false for NaN
    if good.all():
        return values
    first = int(np.flatnonzero(~good[:-1]).max(initial=-1)) + 1
    if first > min(len(x) // 2, len(x) - 3):
        raise InputError(
            f"{what} is not finite at {x[first - 1]:.6g}, so it cannot be tabulated",
            remedy="correct its parameters or its range",
        )
    mended = values.copy()
    if not good[-1]:
        mended[-1] = 2 * values[-2] - values[-3]
    slope = (mended[first + 1] - mended[first]) / (x[first + 1] - x[first])
    mended[:first] = mended[first] + slope * (x[:first] - x[first])
    return mended


def cutoff_of(functions: Iterable[Function]) -> float:
    return max((function.cutoff for function in functions), default=0.0)


def ends_smoothly(function: Function) -> bool:
    values, slopes = sample_radial([function], np.array([function.cutoff]))
    return bool(abs(values[0]) < _NO_STEP and abs(slopes[0]) < 100 * _NO_STEP)


def stepped(functions: Sequence[Function]) -> list[Function]:
    """Return the functions that end in a step or kink inside the others' range, which one grid blurs."""
    cutoff = cutoff_of(functions)
    return [each for each in functions if 0 < each.cutoff < cutoff - 1e-12 and not ends_smoothly(each)]


def knot_range(function: Function) -> tuple[float, float] | None:
    """Return the first and last knot; an analytic form has none."""
    if isinstance(function, Spline):
        return float(function.knots[0]), float(function.knots[-1])
    if isinstance(function, Table):
        return function.start, function.start + function.step * len(function.cubics)
    return None


def knot_spacing(function: Spline | Table) -> float:
    return function.step if isinstance(function, Table) else float(np.diff(function.knots).mean())


def known_range(functions: Iterable[Function], ranges: Ranges) -> tuple[float, float] | None:
    known = [ranges[function] for function in functions if function in ranges]
    return (min(low for low, _ in known), max(high for _, high in known)) if known else None


def density_range(functions: Sequence[Function], ranges: Ranges) -> tuple[float, float]:
    """Return what an embedding table must span: zero, every knot, and three times any density met."""
    low, high = known_range(functions, ranges) or (0.0, 0.0)
    span = max(high, 0.0) - min(low, 0.0)
    low, high = (low - span if low < 0 else 0.0), high + 2 * span
    for function in functions:
        first, last = knot_range(function) or (0.0, function.cutoff if isfinite(function.cutoff) else 0.0)
        low, high = min(low, first), max(high, last)
        if isinstance(function, Spline) and function.linear_outside[1] < inf:
            high = max(high, last + (last - first) / 4)  # the straight part, which programs go on with
    return low, high if high > 0 else 1.0


def shortest_distance(functions: Sequence[Function], ranges: Ranges) -> float:
    """Return the distance from which a table must be accurate."""
    known = known_range(functions, ranges)
    return 0.9 * known[0] if known else cutoff_of(functions) / 2


def common_spacing(functions: Iterable[Function]) -> list[float]:
    """Return the knot spacing, as a list of one, if the functions were all read from one table."""
    spacings = {None if isinstance(each, Analytic) else knot_spacing(each) for each in functions}
    return [spacing for spacing in spacings if spacing and len(spacings) == 1]


def trial_points(grid: Floats, low: float, high: float) -> Floats:
    """Return the nodes from low to high and points between them, where interpolated slopes are worst."""
    points = np.concatenate([grid, grid[:-1] + 0.3 * np.diff(grid)])
    return points[(points >= low) & (points < high)]


def slopes_agree(exact: Floats, interpolated: Floats) -> bool:
    size = np.abs(exact[np.isfinite(exact)]).max(initial=0.0)
    allowed = _SLOPE_ERROR * min(size, 1.0) + _RELATIVE_SLOPE_ERROR * np.abs(exact) + 1e-12
    return not np.any(np.abs(exact - interpolated) > allowed)


def coarsest(grids: Sequence[_Grid], accurate: Callable[[_Grid], bool]) -> _Grid:
    """Return the first grid that is accurate, or else the last."""
    return next((grid for grid in grids[:-1] if accurate(grid)), grids[-1])


def column(values: Floats) -> str:
    """Return one number a line, with every digit."""
    return "".join(f"{value:.16e}\n" for value in values.tolist())
