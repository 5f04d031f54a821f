"""Small least-squares problems with known answers, for the tests of solvers and uncertainty."""

import numpy as np

from forcemill.fitting.problem import NormalEquations


class Toy:
    """A problem from a residual function; derivatives come from complex steps, exact to rounding."""

    def __init__(self, function, start, lower=-np.inf, upper=np.inf, curves=()):
        self.function, self.curves = function, [np.array(curve) for curve in curves]
        self.start = np.array(start, dtype=float)
        self.lower, self.upper = (np.full(self.start.shape, bound, dtype=float) for bound in (lower, upper))
        self.names = [f"p{index}" for index in range(len(self.start))]
        self.calls = 0

    def rows(self, x):
        with np.errstate(all="ignore"):
            return np.asarray(self.function(x))

    def residuals(self, x):
        assert ((x >= self.lower) & (x <= self.upper)).all(), "evaluated outside the bounds"
        self.calls += 1
        return self.rows(x).astype(float)

    def cost(self, x):
        with np.errstate(all="ignore"):
            cost = float(np.sum(self.residuals(x) ** 2))
        return cost if np.isfinite(cost) else np.inf

    def jacobian(self, x):
        return np.array([self.rows(x + 1e-30j * axis).imag / 1e-30 for axis in np.eye(len(x))]).T

    def normal_equations(self, x):
        jacobian = self.jacobian(x)
        cost = self.cost(x) if np.isfinite(jacobian).all() else np.inf
        return NormalEquations(cost, jacobian.T @ self.rows(x), jacobian.T @ jacobian)

    def projected_residuals(self, x, trial):
        return self.jacobian(x).T @ self.residuals(trial)

    def product(self, x, direction):
        return self.jacobian(x) @ direction

    def transposed_product(self, x, rows):
        return self.jacobian(x).T @ rows


def rosenbrock(start=(-1.2, 1.0), steepness=10.0, **bounds):
    return Toy(lambda x: [steepness * (x[1] - x[0] ** 2), 1 - x[0]], start, **bounds)


TIMES = np.linspace(0, 4, 30)
DECAY = 3 * np.exp(-1.3 * TIMES) + 0.5 + 0.05 * np.sin(37 * TIMES)


def decay(start=(1.0, 0.5, 0.0), **bounds):
    """An exponential through data that it cannot match exactly. Parameters past the third have no effect."""
    return Toy(lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2] - DECAY, start, **bounds)


def wave():
    """A frequency and an amplitude: many local minima, and the lowest near (4, 2)."""
    data = 2 * np.sin(4 * TIMES) + 0.05 * np.cos(37 * TIMES)
    return Toy(lambda x: x[1] * np.sin(x[0] * TIMES) - data, [1.9, 0.5], lower=[0.5, 0.1], upper=[8.0, 5.0])


class Measurements(Toy):
    """A model of data in frames, (frames, rows in each), with optional rows that fix a gauge."""

    def __init__(self, model, data, start, gauge=lambda x: [], **bounds):
        super().__init__(lambda x: [*(self.roots * (model(x) - data)).ravel(), *gauge(x)], start, **bounds)
        self.frame_count, self.observations, self.roots = len(data), data.size, 1.0

    def reweight(self, factors):
        self.roots = 1.0 if factors is None else np.sqrt(factors)[:, None]

    def gauge_jacobian(self, x):
        return self.jacobian(x)[self.observations :]
