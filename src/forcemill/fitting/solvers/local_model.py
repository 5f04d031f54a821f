"""The Gauss-Newton model of the cost around one point, and the damped steps that it proposes.

Two choices here save most of the iterations that the textbook method needs:

- A parameter with a positive lower bound, or with the range [0, ∞), moves by factors. The valleys of
  amplitudes against exponents, such as A exp(-λr) = constant, are then nearly straight.
- Damping weighs each parameter by its column of J, as Marquardt's does, but with two floors, since that alone
  lets whatever the data barely see fly off. A knot weighs at least as much as its spline's typical knot,
  and changing any parameter by its own size weighs at least as much as the whole cost.
"""

import math
from functools import cached_property

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import NormalEquations
from forcemill.fitting.solvers.quadratic import minimum_in_box
from forcemill.fitting.solvers.search import Search

# A positive parameter moves by factors only while it matters: while doubling it would change the residuals
# by this share of them. Otherwise one that starts near zero could never grow.
MATTERS = 0.01
ROUNDING = 1e-13
LEAST_DAMPING = 1e-10  # keeps rounding noise in gauge directions from growing into steps


class LocalModel:
    """A step is a vector of scaled changes, in which damping adds a multiple of the unit matrix."""

    def __init__(
        self, search: Search, x: Floats, equations: NormalEquations, max_change: Floats | None
    ) -> None:
        self.x, self.cost = x, equations.cost
        norms, residual = np.sqrt(np.diag(equations.matrix)), math.sqrt(self.cost)
        reach = np.where(search.unseen(x, norms, self.cost), 0.0, np.inf)
        if max_change is not None:
            reach = np.where(max_change > 0, np.minimum(reach, max_change), reach)
        self._lowest, self._highest = np.maximum(search.lower, x - reach), np.minimum(search.upper, x + reach)
        positive = (search.lower > 0) | ((search.lower == 0) & (search.upper == np.inf))
        self._by_factors = positive & (x * norms > MATTERS * residual)
        for curve in search.curves:
            self._by_factors[curve] = False
            norms[curve] = np.maximum(norms[curve], np.linalg.norm(norms[curve]) / math.sqrt(len(curve) or 1))
        self._sizes = np.where(self._by_factors, x, np.maximum(search.sizes(x), np.finfo(float).tiny ** 0.25))
        self._unit = 1 / np.hypot(norms, residual / self._sizes)  # dx / d(step)
        self.gradient = self._unit * equations.gradient
        self.matrix = equations.matrix * np.outer(self._unit, self._unit)
        self._lower, self._upper = self._step_to(self._lowest), self._step_to(self._highest)

    def step(self, damping: float, gradient: Floats | None = None) -> Floats:
        damped = self.matrix + damping * np.eye(len(self.x))
        return minimum_in_box(
            damped, self.gradient if gradient is None else gradient, self._lower, self._upper
        )

    def point(self, step: Floats) -> Floats:
        """Return the parameters after a step; one that reaches a bound lies exactly on it."""
        change = self._unit * step
        exponent = np.divide(change, self.x, out=np.zeros_like(change), where=self._by_factors)
        x = np.where(self._by_factors, self.x * np.exp(np.minimum(exponent, 100)), self.x + change)
        x = np.clip(x, self._lowest, self._highest)
        return np.where(step <= self._lower, self._lowest, np.where(step >= self._upper, self._highest, x))

    def gain(self, step: Floats, gradient: Floats | None = None) -> float:
        """Return the fall in cost that the model predicts."""
        return -float(step @ (2 * (self.gradient if gradient is None else gradient) + self.matrix @ step))

    @cached_property
    def undamped_gain(self) -> float:
        return self.gain(self.step(LEAST_DAMPING))

    def scaled(self, projected_residuals: Floats) -> Floats:
        return self._unit * projected_residuals

    def lost_in_rounding(self, step: Floats) -> bool:
        tiny = np.abs(self._unit * step) <= ROUNDING * self._sizes
        return self.gain(step) <= ROUNDING * self.cost or bool(tiny.all())

    def _step_to(self, target: Floats) -> Floats:
        ratio = np.divide(target, self.x, out=np.ones_like(target), where=self._by_factors)
        with np.errstate(divide="ignore"):  # by factors, 0 is infinitely far
            change = np.where(self._by_factors, self.x * np.log(ratio), target - self.x)
        return change / self._unit
