"""SciPy's ``minimize`` and ``least_squares``, given exact derivatives and well-scaled variables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.fitting.solvers.moves import fold
from forcemill.fitting.solvers.search import Outcome, Search, Stop

# Algorithm: what it takes. The Hessian is the Gauss-Newton one.
MINIMIZERS = {
    "L-BFGS-B": {"bounds", "jac"},
    "TNC": {"bounds", "jac"},
    "SLSQP": {"bounds", "jac"},
    "trust-constr": {"bounds", "jac", "hess"},
    "Nelder-Mead": {"bounds"},
    "Powell": {"bounds"},
    "COBYLA": {"bounds"},
    "BFGS": {"jac"},
    "CG": {"jac"},
    "Newton-CG": {"jac", "hess"},
    "dogleg": {"jac", "hess"},
    "trust-ncg": {"jac", "hess"},
    "trust-krylov": {"jac", "hess"},
    "trust-exact": {"jac", "hess"},
}
LEAST_SQUARES = {"trf": {"bounds"}, "dogbox": {"bounds"}, "lm": set[str]()}
ALGORITHMS = {"minimize": MINIMIZERS, "least_squares": LEAST_SQUARES}
FAILED_COST = 2.0  # in units of the start's: SciPy's line searches back away from this, but not from inf
LARGEST_DENSE_JACOBIAN = 20_000_000  # entries; beyond it, trf and dogbox get products with J instead


class Variables:
    """What SciPy varies: the parameters that the data see, scaled to unit columns, with the start's cost 1.

    Points outside the bounds are mirrored back, so that algorithms that know no bounds keep them too.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.origin = search, search.best
        cost, _, matrix = search.normal_equations(self.origin)
        if not math.isfinite(cost):
            raise InputError("the derivatives are not finite at the start", remedy="change the start")
        norms = np.sqrt(np.diag(matrix))
        self.free = ~search.unseen(self.origin, norms, cost) & (search.lower < search.upper)
        self.norm = math.sqrt(cost) or 1.0
        self.unit = np.minimum(self.norm / norms[self.free], search.sizes(self.origin)[self.free])
        # Several algorithms size their first step by the start, which therefore must not be 0.
        self.start = np.ones(len(self.unit))
        self.lower, self.upper = (
            1 + (bound - self.origin)[self.free] / self.unit for bound in (search.lower, search.upper)
        )

    def point(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the parameters, and the derivative of each free one by its variable."""
        if not np.isfinite(u).all():
            raise Stop("SciPy proposed a point that is not finite", final=False)
        folded, signs = fold(u, self.lower, self.upper)
        x = self.origin.copy()
        x[self.free] += (folded - 1) * self.unit
        return np.clip(x, self.search.lower, self.search.upper), signs * self.unit

    def near_bound(self) -> bool:
        x, search = self.search.best, self.search
        return bool((np.minimum(x - search.lower, search.upper - x)[self.free] < 0.01 * self.unit).any())


def minimize(
    search: Search, *, algorithm: str = "L-BFGS-B", tolerance: float = 1e-9, max_iterations: int = 2000
) -> Outcome:
    from scipy import optimize

    takes, variables = MINIMIZERS[algorithm], Variables(search)
    if not variables.free.any():
        return Outcome(True, "the data see no parameter")

    def cost(u: Floats) -> float:
        value = search.cost(variables.point(u)[0])
        return value / variables.norm**2 if math.isfinite(value) else FAILED_COST

    def gradient(u: Floats) -> Floats:
        x, slopes = variables.point(u)
        return 2 * slopes * _finite(search.projected_residuals(x, x))[variables.free] / variables.norm**2

    def hessian(u: Floats) -> Floats:
        x, slopes = variables.point(u)
        matrix = _finite(search.normal_equations(x).matrix)[np.ix_(variables.free, variables.free)]
        matrix = 2 * matrix * np.outer(slopes, slopes) / variables.norm**2
        # Gauge directions make it singular, which dogleg refuses.
        return matrix + np.diag(1e-10 * np.diag(matrix) + 1e-14)

    offered = {"jac": gradient, "hess": hessian, "bounds": optimize.Bounds(variables.lower, variables.upper)}
    result = optimize.minimize(
        _reporting(search, algorithm, cost),
        variables.start,
        method=algorithm,
        tol=tolerance,
        options={"maxfun" if algorithm == "TNC" else "maxiter": max_iterations},
        **{name: offered[name] for name in takes},
    )
    return _outcome(algorithm, result, ran_into_bound="bounds" not in takes and variables.near_bound())


def least_squares(
    search: Search, *, algorithm: str = "trf", tolerance: float = 1e-8, max_iterations: int = 2000
) -> Outcome:
    from scipy import optimize
    from scipy.sparse.linalg import LinearOperator

    takes, variables = LEAST_SQUARES[algorithm], Variables(search)
    shape = (len(search.residuals(variables.origin)[0]), len(variables.start))
    if not variables.free.any():
        return Outcome(True, "the data see no parameter")
    if algorithm == "lm" and shape[0] < shape[1]:
        cause = f"SciPy's lm needs as many residuals as parameters, but there are {shape[0]} and {shape[1]}"
        raise InputError(cause, place="solver", remedy="use the algorithm trf")

    def residuals(u: Floats) -> Floats:
        rows, cost = search.residuals(variables.point(u)[0])
        return rows / variables.norm if math.isfinite(cost) else np.full(shape[0], math.sqrt(FAILED_COST))

    def jacobian(u: Floats) -> Any:
        x, slopes = variables.point(u)
        slopes = slopes / variables.norm
        if algorithm == "lm" or shape[0] * shape[1] <= LARGEST_DENSE_JACOBIAN:
            return _finite(search.jacobian(x))[:, variables.free] * slopes

        def product(v: Floats) -> Floats:
            direction = np.zeros_like(x)
            direction[variables.free] = slopes * v.ravel()
            return search.product(x, direction)

        def transposed_product(rows: Floats) -> Floats:
            return slopes * search.transposed_product(x, rows.ravel())[variables.free]

        return LinearOperator(shape, product, transposed_product, dtype=float)

    result = optimize.least_squares(
        _reporting(search, algorithm, residuals),
        variables.start,
        jacobian,
        bounds=(variables.lower, variables.upper) if "bounds" in takes else (-np.inf, np.inf),
        method=algorithm,
        x_scale=1.0,
        ftol=max(tolerance, 1e-15),
        xtol=1e-12,
        gtol=1e-12,
        max_nfev=max_iterations,
    )
    return _outcome(algorithm, result, ran_into_bound="bounds" not in takes and variables.near_bound())


def _finite(array: Floats) -> Floats:
    return np.where(np.isfinite(array), array, 0.0)


def _reporting(search: Search, algorithm: str, function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    def reporting(u: Floats) -> Any:
        search.report(algorithm)
        return function(u)

    return reporting


def _outcome(algorithm: str, result: Any, *, ran_into_bound: bool) -> Outcome:
    if ran_into_bound:
        return Outcome(False, f"SciPy's {algorithm}, which knows no bounds, ran into one; follow it with lm")
    return Outcome(bool(result.success), f"SciPy's {algorithm} reported: {str(result.message).rstrip('.')}")
