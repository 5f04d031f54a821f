"""All that a solver sees: numbers, and a sum of squares to minimise.

Solvers are serial programs. They run on the first rank, and the problem shares out each evaluation.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from forcemill.base.arrays import Floats, Ints


class NormalEquations(NamedTuple):
    cost: float  # Σ r², without a factor ½
    gradient: Floats  # (parameters,), Jᵀr: half the gradient of the cost
    matrix: Floats  # (parameters, parameters), JᵀJ


class Problem(Protocol):
    names: Sequence[str]
    start: Floats
    lower: Floats  # -inf where there is no bound
    upper: Floats
    curves: Sequence[Ints]  # for each spline, the indices of its free knot values from left to right

    def cost(self, x: Floats) -> float:
        """Return Σ r², or inf where the model cannot be evaluated."""

    def normal_equations(self, x: Floats) -> NormalEquations:
        """Return the cost and its derivatives; the cost is inf if any of them is not finite."""

    def projected_residuals(self, x: Floats, trial: Floats) -> Floats:
        """Return J(x)ᵀ r(trial), from which second directional derivatives follow."""

    def residuals(self, x: Floats) -> Floats:
        """Return every row of r, in an order that does not depend on x."""

    def jacobian(self, x: Floats) -> Floats:
        """Return all of J, (rows, parameters). Only for small problems: nothing else holds it."""

    def product(self, x: Floats, direction: Floats) -> Floats:
        """Return J v."""

    def transposed_product(self, x: Floats, rows: Floats) -> Floats:
        """Return Jᵀ u."""


class Sample(Problem, Protocol):
    """A problem whose data are frames drawn from a population: what uncertainty estimates need."""

    frame_count: int
    observations: int  # rows of r that hold data and have a weight above zero

    def reweight(self, factors: Floats | None) -> None:
        """Multiply each frame's squared errors by a factor, (frames,); None restores them."""

    def gauge_jacobian(self, x: Floats) -> Floats:
        """Return the rows of J that only fix a gauge, (gauges, parameters)."""
