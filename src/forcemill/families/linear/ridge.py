"""Ridge regression from normal equations."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, cached_property

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.families.linear.equations import Equations
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.weighting import Weighting

FOLDS = 8
# Below the least, rounding decides the directions that the data leave open.
LEAST_RIDGE = 1e-12
_POWERS, _USUAL_POWER = range(-12, -1), -7  # of ten, for the ridges that are tried
_MOST_STEPS, _LEAST_GAIN = 60, 1e-5

FurtherRows = Callable[[Floats], tuple[Floats, Floats]]
"""From the parameters to residuals and their Jacobian."""


class Ridge:
    """The penalty on a coefficient is ``ridge`` times its roughness and its own entry of JᵀJ, times its
    square.

    Parameters of no roughness, the energy offsets, are only kept from drifting where the data cannot part
    them.
    """

    def __init__(self, equations: Equations, roughness: Floats, usual_parts: int = 0) -> None:
        """Any parts beyond the ``usual_parts`` hold far-off frames, which would distort those entries."""
        self.equations, self._roughness = equations, roughness
        count = usual_parts or len(equations.grams)
        energies = equations.energies[equations.parts < count]
        diagonal = (sum(map(np.diag, equations.grams[:count])) + np.sum(energies**2, axis=0))[:-1]
        self._norms = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        self._centre = np.where(roughness > 0, 0.0, equations.start)

    @classmethod
    def plain(
        cls, potential: Potential, frames: Sequence[Frame], weighting: Weighting, ranks: Ranks
    ) -> "Ridge":
        """Return the regression in which all coefficients of the potential's first term are alike."""
        free, own = potential.free_parameters(), set(potential.terms[0].parameters())
        parts = [frames[fold::FOLDS] for fold in range(min(FOLDS, len(frames)))]
        return cls(Equations.of(potential, free, parts, weighting, ranks), _among(free, own))

    def penalty(self, ridge: float) -> tuple[Floats, Floats]:
        """Return (factors, centre): the penalty's residuals are factors · (x − centre)."""
        return self._norms * np.sqrt(np.maximum(ridge * self._roughness, LEAST_RIDGE)), self._centre

    def minimum(self, ridge: float, gram: Floats | None = None) -> "Minimum":
        """``gram`` takes the place of the sum over all rows, and is overwritten."""
        gram = self.equations.gram() if gram is None else gram
        factors, centre = self.penalty(ridge)
        matrix, gradient = gram[:-1, :-1], gram[-1, :-1] + factors**2 * (self.equations.start - centre)
        matrix[np.diag_indices_from(matrix)] += factors**2
        return Minimum(self.equations.start, matrix, gradient)

    def cross_validate(self) -> tuple[float, float]:
        """Return the ridge under which the parts predict each other best, and that cost."""
        equations = self.equations

        @cache
        def cost(power: int) -> float:
            total = 0.0
            for part, others in enumerate(1 - np.eye(len(equations.grams))):
                step = self.minimum(10.0**power, equations.gram(others)).x - equations.start
                forces, energies = equations.costs(part, step[:, None])
                total += float(forces[0] + np.sum(energies**2))
            return total

        power = _USUAL_POWER
        while power - 1 in _POWERS and cost(power - 1) < cost(power):
            power -= 1
        # Of the ridges that do equally well, the largest extrapolates most gently.
        lowest = cost(power)
        while power + 1 in _POWERS and cost(power + 1) <= lowest + 1e-3 * abs(lowest):
            power += 1
            lowest = min(lowest, cost(power))
        return 10.0**power, cost(power)

    def deviations(self, ridge: float, members: int, seed: int, held: Floats) -> Floats:
        """Return how the solution moves, (members, free), when the parts get random weights of mean 1.

        That is Rubin's Bayesian bootstrap, Ann. Statist. 9, 130 (1981). ``held`` are further rows, which
        every member keeps.
        """
        count = len(self.equations.grams)
        shares = [np.ones(count), *count * np.random.default_rng(seed).dirichlet(np.ones(count), members)]
        points = np.array(
            [self.minimum(ridge, self.equations.gram(each) + held.T @ held).x for each in shares]
        )
        return np.asarray(points[1:] - points[0])


class Minimum:
    """Of a quadratic cost. With its matrix LLᵀ, the cost at x + L⁻ᵀz is higher by |z|²."""

    def __init__(self, start: Floats, matrix: Floats, gradient: Floats) -> None:
        self._start, self._lower = start, _factor(matrix)
        self._descent = -self._whitened(gradient)

    @cached_property
    def x(self) -> Floats:
        return self._start + self._step(self._descent)

    def nested_steps(self, sizes: Sequence[int]) -> Floats:
        """Return the steps from the start, (free, sizes), if only the first so many parameters move."""
        return self._step(self._descent[:, None] * (np.arange(len(self._start))[:, None] < np.array(sizes)))

    def beside(self, rows: FurtherRows, scale: float) -> Floats:
        """Return the minimum with a few further rows, by Gauss-Newton steps within the space of those.

        It ends when a step gains a negligible share of ``scale``.
        """
        z, (residuals, jacobian) = np.zeros(len(self._start)), rows(self.x)
        for _ in range(_MOST_STEPS):
            cost, slopes = z @ z + residuals @ residuals, self._whitened(jacobian.T)
            pulls = np.linalg.solve(np.eye(len(residuals)) + slopes.T @ slopes, z @ slopes - residuals)
            move = slopes @ pulls - z
            for trial in z + move * 0.5 ** np.arange(8)[:, None]:
                found = rows(self.x + self._step(trial))
                if (gain := cost - trial @ trial - found[0] @ found[0]) > 0:
                    z, (residuals, jacobian) = trial, found
                    break
            if not gain > _LEAST_GAIN * scale:
                break
        return self.x + self._step(z)

    def _whitened(self, gradient: Floats) -> Floats:
        return np.asarray(solve_triangular(self._lower, gradient, lower=True, check_finite=False))

    def _step(self, z: Floats) -> Floats:
        return np.asarray(solve_triangular(self._lower, z, lower=True, trans="T", check_finite=False))


def _factor(matrix: Floats) -> Floats:
    """Where rounding has spoilt a direction that the data leave open, the diagonal grows until
    it is mended."""
    for share in 10.0 ** np.arange(-12, 0):
        try:
            return np.asarray(cholesky(matrix.T, lower=True, check_finite=False))
        except LinAlgError:
            matrix[np.diag_indices_from(matrix)] *= 1 + share
    raise LinAlgError("the normal equations are not finite")


def _among(free: Sequence[Parameter], chosen: Collection[Parameter]) -> Floats:
    return np.array([each in chosen for each in free], dtype=float)
