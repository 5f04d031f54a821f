"""Bounded Levenberg-Marquardt with geodesic acceleration, from the normal equations alone."""

import math

import numpy as np

from forcemill.arrays import Floats
from forcemill.fitting.solvers.quadratic import minimum_in_box
from forcemill.fitting.solvers.search import Outcome, Search

LEAST_DAMPING = 1e-11


def levenberg_marquardt(
    search: Search,
    *,
    tolerance: float = 1e-5,
    min_gain: float = 0.0,
    max_iterations: int = 500,
    geodesic: bool = True,
    max_change: Floats | None = None,
) -> Outcome:
    x, cost = search.best, search.progress.cost
    damping, scale = 1e-3, np.zeros_like(x)
    limit = np.inf if max_change is None else np.where(np.asarray(max_change) > 0, max_change, np.inf)
    for iteration in range(max_iterations):
        cost, gradient, matrix = search.normal_equations(x)
        if not math.isfinite(cost):
            return Outcome(False, "the derivatives are not finite")
        norms = np.sqrt(np.diag(matrix))
        held = search.unseen(x, norms, cost)
        scale = np.maximum(scale, norms)
        unit = np.where(held, 0.0, 1 / np.where(held, 1.0, scale))
        scaled = matrix * np.outer(unit, unit)
        low = np.where(held, 0.0, np.maximum(search.lower - x, -limit)) * scale
        high = np.where(held, 0.0, np.minimum(search.upper - x, limit)) * scale
        growth = 2.0
        while True:
            damped = scaled + damping * np.eye(len(x))
            step = unit * minimum_in_box(damped, unit * gradient, low, high)
            predicted = -step @ (2 * gradient + matrix @ step)
            if predicted <= 1e-13 * cost:
                return Outcome(True, "no step lowers the cost")
            trial = np.clip(x + step, search.lower, search.upper)
            gain = cost - search.cost(trial)
            if geodesic and -cost < gain < 0.5 * predicted:
                bend = search.projected_residuals(x, trial) - matrix @ step
                bent = np.clip(
                    x + unit * minimum_in_box(damped, unit * bend, low, high), search.lower, search.upper
                )
                bent_gain = cost - search.cost(bent)
                if bent_gain > gain:
                    trial, gain = bent, bent_gain
            if gain > 1e-3 * predicted:
                break
            damping, growth = damping * growth, 2 * growth
        damping = max(LEAST_DAMPING, damping * max(0.1, 1 - (2 * min(gain / predicted, 1) - 1) ** 3))
        x = trial
        search.report(f"iteration {iteration + 1}")
        if max(gain, predicted) <= max(tolerance * cost, min_gain):
            return Outcome(True, "the cost no longer falls")
    return Outcome(False, f"it reached the limit of {max_iterations} iterations")
