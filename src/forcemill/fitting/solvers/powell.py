"""Powell's method for sums of squares, Computer Journal 7, 303 (1965).

It keeps n directions and the derivative of the residuals along each. An iteration solves the Gauss-Newton
equations in that basis and minimises the cost along the result, which then replaces one direction; the
derivative along it comes free from two points of the line search. Each outer step starts again from the axes,
here with the exact Jacobian. The method holds a (rows, n) matrix, so it suits small problems.
"""

import math
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.fitting.solvers.search import Outcome, Search

SINGULAR = 1e-11  # eigenvalues below this share of the largest are directions that the data cannot see
LINE_PRECISION = 0.05
MOST_LINE_POINTS = 25


class LinePoint(NamedTuple):
    cost: float
    position: float  # along the line
    x: Floats
    residuals: Floats


def powell(
    search: Search,
    *,
    tolerance: float = 1e-6,
    min_gain: float = 0.0,
    max_iterations: int = 500,
    max_change: Floats | None = None,
) -> Outcome:
    """Take outer steps until one gains less than ``tolerance`` of the cost, or than ``min_gain``."""
    residuals, cost = search.residuals(search.best)
    here = LinePoint(cost, 0.0, search.best, residuals)
    for iteration in range(search.state.get("iteration", 0), max_iterations):
        jacobian = search.jacobian(here.x)
        if not np.isfinite(jacobian).all():
            return Outcome(False, "the derivatives are not finite")
        cost, negligible = here.cost, max(tolerance * here.cost, min_gain)
        here = _outer_step(search, here, jacobian, negligible, max_change)
        search.remember(iteration=iteration + 1)
        search.report(f"Powell step {iteration + 1}")
        if cost - here.cost <= negligible:
            return Outcome(True, "the cost no longer falls")
    return Outcome(False, f"it reached the limit of {max_iterations} iterations")


def _outer_step(
    search: Search, here: LinePoint, jacobian: Floats, negligible: float, max_change: Floats | None
) -> LinePoint:
    norms, gradient = np.linalg.norm(jacobian, axis=0), jacobian.T @ here.residuals
    free = ~search.unseen(here.x, norms, here.cost) & ~_blocked(search, here.x, -gradient)
    while True:
        directions, slopes = np.eye(len(free))[:, free] / norms[free], jacobian[:, free] / norms[free]
        matrix = slopes.T @ slopes
        blocked = _blocked(search, here.x, directions @ _solve(matrix, -gradient[free] / norms[free]))
        if not blocked.any():
            break
        free &= ~blocked
    for _ in range(2 * len(matrix)):
        pull = -slopes.T @ here.residuals
        weights = _solve(matrix, pull)
        direction = directions @ weights
        if pull @ weights <= 1e-13 * here.cost or _blocked(search, here.x, direction).any():
            break
        best, second = _line_search(search, here, direction, -2 * pull @ weights, max_change)
        gain, here = here.cost - best.cost, best
        if gain <= negligible or best.cost == 0 or not math.isfinite(second.cost):
            break
        slope = (best.residuals - second.residuals) / (best.position - second.position)
        # At the line's minimum the true derivative is orthogonal to the residuals.
        slope -= best.residuals * (slope @ best.residuals) / best.cost
        length = np.linalg.norm(slope)
        if length == 0:
            break
        # Replacing the direction that contributed most keeps the set independent.
        old = np.abs(pull * weights).argmax()
        directions[:, old], slopes[:, old] = direction / length, slope / length
        matrix[old] = matrix[:, old] = slopes.T @ slopes[:, old]
    return here


def _blocked(search: Search, x: Floats, direction: Floats) -> Bools:
    return ((x <= search.lower) & (direction < 0)) | ((x >= search.upper) & (direction > 0))


def _solve(matrix: Floats, right: Floats) -> Floats:
    return np.linalg.lstsq(matrix, right, rcond=SINGULAR)[0].astype(float) if len(right) else right


def _line_search(
    search: Search, origin: LinePoint, direction: Floats, slope: float, max_change: Floats | None
) -> tuple[LinePoint, LinePoint]:
    """Return the two best points on the line, found by parabolas. ``slope`` is the cost's, at the origin."""
    wall = np.where(direction > 0, search.upper, search.lower)
    room = np.divide(wall - origin.x, direction, out=np.full_like(direction, np.inf), where=direction != 0)
    end = float(room.min())
    if max_change is not None and (limited := (max_change > 0) & (direction != 0)).any():
        end = min(end, float((max_change[limited] / np.abs(direction[limited])).min()))
    points, position = [origin._replace(position=0.0)], min(1.0, end)
    for _ in range(MOST_LINE_POINTS):
        x = np.where(
            position >= room, wall, np.clip(origin.x + position * direction, search.lower, search.upper)
        )
        residuals, cost = search.residuals(x)
        points = sorted([*points, LinePoint(cost, position, x, residuals)], key=lambda point: point.position)
        lowest = min(range(len(points)), key=lambda index: points[index].cost)
        points, best = points[max(0, lowest - 1) : lowest + 2], points[lowest]
        position = min(_next_position(points, best, slope), end)
        if abs(position - best.position) <= LINE_PRECISION * best.position:
            break
    first, second, *_ = sorted(points, key=lambda point: point.cost)
    return first, second


def _next_position(points: list[LinePoint], best: LinePoint, slope: float) -> float:
    """``points`` are the best and its neighbours, from left to right."""
    left, right = points[0], points[-1]
    if not math.isfinite(right.cost):
        return best.position + (right.position - best.position) / 4
    if len(points) == 2 and left.position == 0:
        curvature = (right.cost - left.cost - slope * right.position) / right.position**2
        vertex = -slope / (2 * curvature) if curvature > 0 else math.inf
        return min(max(vertex, right.position / 10), 3 * right.position)
    if len(points) == 2:
        return 2 * right.position
    falling = (best.cost - left.cost) / (best.position - left.position)
    rising = (right.cost - best.cost) / (right.position - best.position)
    share = falling / (falling - rising) if rising > falling else 0.5
    return (left.position + best.position + share * (right.position - left.position)) / 2
