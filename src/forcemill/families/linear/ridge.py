"""Ridge regression from normal equations, which are kept apart for a few folds of the structures.

Cross-validation and an ensemble then cost no further pass over the data.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.blas import daxpy

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.parameters import values_of
from forcemill.engine.potential import Potential
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting

FOLDS = 8
# Below the least, rounding decides the directions that the data leave open.
LEAST_RIDGE = 1e-12
_POWERS, _USUAL_POWER = range(-12, -1), -7  # of ten, for the ridges that are tried


class Ridge:
    """The penalty on a coefficient is ``ridge`` times its own entry of JᵀJ, times its square.

    Other free parameters, the energy offsets, are only kept from drifting where the data cannot part them.
    """

    def __init__(
        self, potential: Potential, frames: Sequence[Frame], weighting: Weighting, ranks: Ranks
    ) -> None:
        """The potential's first term holds the coefficients."""
        free, own = potential.free_parameters(), set(potential.terms[0].parameters())
        self._start, self._shrunk = values_of(free), np.array([each in own for each in free], dtype=bool)
        self.folds = []
        for fold in range(min(FOLDS, len(frames))):
            with Target(potential, frames[fold::FOLDS], weighting, ranks) as target:
                self.folds.append(target.normal_equations(self._start))
                if not np.isfinite(self.folds[-1].cost):
                    target.check(self._start)
        diagonal = sum(np.diag(fold.matrix) for fold in self.folds)
        self._norms = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        self._centre = np.where(self._shrunk, 0.0, self._start)

    def penalty(self, ridge: float) -> tuple[Floats, Floats]:
        """Return (factors, centre): the penalty's residuals are factors · (x − centre)."""
        return self._norms * np.sqrt(np.maximum(ridge * self._shrunk, LEAST_RIDGE)), self._centre

    def solution(self, ridge: float, shares: Floats | None = None) -> Floats:
        """Return the parameters, with each fold's cost multiplied by its share."""
        matrix, gradient = np.zeros((len(self._start),) * 2), np.zeros(len(self._start))
        shares = np.ones(len(self.folds)) if shares is None else shares
        for share, fold in zip(shares, self.folds, strict=True):
            daxpy(fold.matrix.ravel(), matrix.ravel(), a=share)  # in place: the matrices are large
            gradient += share * fold.gradient
        squares = self.penalty(ridge)[0] ** 2
        matrix[np.diag_indices_from(matrix)] += squares
        gradient += squares * (self._start - self._centre)
        step: Floats
        try:
            step = cho_solve(cho_factor(matrix, check_finite=False), gradient, check_finite=False)
        except LinAlgError:
            scaled = matrix / np.outer(self._norms, self._norms)
            step = np.linalg.lstsq(scaled, gradient / self._norms)[0] / self._norms
        return self._start - step

    def cross_validate(self) -> tuple[float, float]:
        """Return the ridge under which the folds predict each other best, and that cost."""

        @cache
        def cost(power: int) -> float:
            total = 0.0
            for fold, others in zip(self.folds, 1 - np.eye(len(self.folds)), strict=True):
                step = self.solution(10.0**power, others) - self._start
                total += float(fold.cost + 2 * step @ fold.gradient + step @ fold.matrix @ step)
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

    def deviations(self, ridge: float, members: int, seed: int) -> Floats:
        """Return how the solution moves, (members, free), when the folds get random weights of mean 1.

        That is Rubin's Bayesian bootstrap, Ann. Statist. 9, 130 (1981).
        """
        shares = len(self.folds) * np.random.default_rng(seed).dirichlet(np.ones(len(self.folds)), members)
        return np.array([self.solution(ridge, each) for each in shares]) - self.solution(ridge)
