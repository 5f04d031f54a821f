"""Bounded Levenberg-Marquardt with geodesic acceleration, from the normal equations alone."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forcemill.arrays import Floats
from forcemill.fitting.solvers.quadratic import minimum_in_box
from forcemill.fitting.solvers.search import Outcome, Search

TOLERANCE = 1e-5
LEAST_DAMPING = 1e-11


class Goal(NamedTuple):
    tolerance: float
    max_iterations: int
    min_gain: float = 0.0
    geodesic: bool = True
    max_change: Floats | None = None


def levenberg_marquardt(
    search: Search,
    *,
    tolerance: float = TOLERANCE,
    min_gain: float = 0.0,
    max_iterations: int = 500,
    geodesic: bool = True,
    max_change: Floats | None = None,
) -> Outcome:
    goal = Goal(tolerance, max_iterations, min_gain, geodesic, max_change)
    descent = Descent(search, *search.origin, goal)
    descent.restore(search.state)
    while (outcome := descent.advance()) is None:
        search.remember(**descent.state())
        search.report(f"iteration {descent.iteration}")
    return outcome


@dataclass
class Descent:
    search: Search
    x: Floats
    cost: float
    goal: Goal
    iteration: int = 0
    damping: float = 1e-3
    scale: Any = 0.0

    def state(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("search", "goal")}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({k: np.array(v) if isinstance(v, list) else v for k, v in state.items()})

    def advance(self) -> Outcome | None:
        search, x, goal = self.search, self.x, self.goal
        change = goal.max_change
        limit = np.inf if change is None else np.where(np.asarray(change) > 0, change, np.inf)
        cost, gradient, matrix = search.normal_equations(x)
        if not math.isfinite(cost):
            return Outcome(False, "the derivatives are not finite")
        norms = np.sqrt(np.diag(matrix))
        held = search.unseen(x, norms, cost)
        scale = self.scale = np.maximum(self.scale, norms)
        unit = np.where(held, 0.0, 1 / np.where(held, 1.0, scale))
        scaled = matrix * np.outer(unit, unit)
        low = np.where(held, 0.0, np.maximum(search.lower - x, -limit)) * scale
        high = np.where(held, 0.0, np.minimum(search.upper - x, limit)) * scale
        growth = 2.0
        while True:
            damped = scaled + self.damping * np.eye(len(x))
            step = unit * minimum_in_box(damped, unit * gradient, low, high)
            predicted = -step @ (2 * gradient + matrix @ step)
            if predicted <= 1e-13 * cost:
                return Outcome(True, "no step lowers the cost")
            trial = np.clip(x + step, search.lower, search.upper)
            gain = cost - search.cost(trial)
            if goal.geodesic and -cost < gain < 0.5 * predicted:
                bend = search.projected_residuals(x, trial) - matrix @ step
                bent = x + unit * minimum_in_box(damped, unit * bend, low, high)
                bent = np.clip(bent, search.lower, search.upper)
                bent_gain = cost - search.cost(bent)
                if bent_gain > gain:
                    trial, gain = bent, bent_gain
            if gain > 1e-3 * predicted:
                break
            self.damping, growth = self.damping * growth, 2 * growth
        self.damping = max(
            LEAST_DAMPING, self.damping * max(0.1, 1 - (2 * min(gain / predicted, 1) - 1) ** 3)
        )
        self.x, self.cost, self.iteration = trial, cost - gain, self.iteration + 1
        if max(gain, predicted) <= max(goal.tolerance * cost, goal.min_gain):
            return Outcome(True, "the cost no longer falls")
        if self.iteration >= goal.max_iterations:
            return Outcome(False, f"it reached the limit of {goal.max_iterations} iterations")
        return None
