"""A fit repeated with other weights on its frames, for an ensemble or for cross-validation.

The new minimum lies so near the old one that the Jacobian hardly changes. It is therefore kept, and a step
costs only one evaluation of the residuals. That is the chord method. With few frames the minimum moves too
far for it, and the Jacobian is cheap anyway.
"""

from functools import cached_property
from typing import Any, cast

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import NormalEquations, Sample
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor

_STEPS = {"method": "lm", "damping": 1e-6, "tolerance": 1e-3, "max_iterations": 4}
_FEWEST_FRAMES = 30


def refitted(problem: Sample, x: Floats, factors: Floats, monitor: Monitor) -> Floats:
    """Return where the minimum x moves when each frame's squared errors are multiplied by its factor."""
    problem.reweight(factors)
    try:
        is_far = problem.frame_count < _FEWEST_FRAMES
        taken = problem if is_far else cast(Sample, _Chord(problem, x))
        return solve(taken, _STEPS | {"geodesic": is_far}, monitor, start=x, quiet=True).x
    finally:
        problem.reweight(None)


class _Chord:
    """The problem, with the Jacobian of one point in the normal equations of all."""

    def __init__(self, problem: Sample, x: Floats) -> None:
        self._problem, self._x = problem, x

    @cached_property
    def _first(self) -> NormalEquations:
        return self._problem.normal_equations(self._x)

    def normal_equations(self, x: Floats) -> NormalEquations:
        if (x == self._x).all():
            return self._first
        cost, gradient = self._problem.cost(x), self._problem.projected_residuals(self._x, x)
        return NormalEquations(cost, gradient, self._first.matrix)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)
