"""Levenberg-Marquardt from the given start and from others scattered around it.

The costs that the starts reach show whether the fit has one minimum or many.
"""

import logging
import math

from forcemill.base.arrays import Floats
from forcemill.fitting.solvers.levenberg_marquardt import Descent, Goal, Position
from forcemill.fitting.solvers.moves import scatter
from forcemill.fitting.solvers.search import Outcome, Search

logger = logging.getLogger(__name__)

SAME_MINIMUM = 1e-3  # relative difference of costs


def multistart(
    search: Search,
    *,
    starts: int = 8,
    spread: float = 0.3,
    tolerance: float | None = None,
    max_iterations: int = 200,
) -> Outcome:
    costs: list[float] = search.state.get("costs", [])
    while len(costs) < starts:
        here = Position(*_start(search, len(costs), spread))
        descent = Descent(search, here, Goal(tolerance, max_iterations))
        while (outcome := descent.advance()) is None:
            search.report(f"start {len(costs) + 1} of {starts}, at {here.cost:.8g}")
        logger.debug("Start %d stopped at cost %.8g because %s", len(costs) + 1, here.cost, outcome.reason)
        costs = [*costs, here.cost]
        search.remember(costs=costs)
    at_best = sum(search.near_best(cost, SAME_MINIMUM) for cost in costs)
    reason = f"all {starts} starts had ended, {at_best} at the best cost and the worst at {max(costs):.6g}"
    return Outcome(True, reason, {"costs": [*costs], "starts_at_best": at_best})


def _start(search: Search, number: int, spread: float) -> tuple[Floats, float]:
    """Return the origin first; after that a scattered point, drawn closer in while its cost is not finite."""
    origin, random = search.origin[0], search.random(number)
    for halvings in range(10 if number else 0):
        x = scatter(search.problem, origin, spread / 2**halvings, random)
        if math.isfinite(cost := search.cost(x)):
            return x, cost
    return search.origin
