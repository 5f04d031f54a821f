"""A spline through knot values as a constant linear map onto B-splines, of which an argument touches four.

SciPy has this too, but importing it takes longer than a whole fit.
"""

import numpy as np

from forcemill.arrays import Floats


def basis_polynomials(knots: Floats) -> Floats:
    """Return (intervals, 4, 4): entry [k, p, b] multiplies (x − knots[k])^p in B-spline k + b."""
    first, last = np.diff(knots)[[0, -1]]
    padded = np.concatenate(
        [knots[0] - first * np.arange(3, 0, -1), knots, knots[-1] + last * np.arange(1, 4)]
    )
    interval = np.arange(len(knots) - 1)
    basis = np.zeros((len(interval), 4, 4))
    basis[:, 0, 3] = 1.0
    # Cox and de Boor's recursion: each B-spline passes a rising share to itself and the rest to its left.
    for degree in range(1, 4):
        raised = np.zeros_like(basis)
        for b in range(4 - degree, 4):
            start, end = padded[interval + b], padded[interval + b + degree]
            share = (knots[:-1] - start)[:, None] * basis[:, :, b]
            share[:, 1:] += basis[:, :-1, b]
            share /= (end - start)[:, None]
            raised[:, :, b] += share
            raised[:, :, b - 1] += basis[:, :, b] - share
        basis = raised
    return basis


def interpolation_map(knots: Floats, basis: Floats, left_slope: bool, right_slope: bool) -> Floats:
    """Return the B-spline coefficients' derivatives by the values, then by each end slope that is given."""
    n = len(knots)
    step = knots[-1] - knots[-2]
    value, slope, curvature = np.array(
        [[1, step, step**2, step**3], [0, 1, 2 * step, 3 * step**2], [0, 0, 2, 6 * step]]
    )
    conditions = np.zeros((n + 2, n + 2))
    rows = np.arange(n - 1)[:, None]
    conditions[rows, rows + np.arange(4)] = basis[:, 0]
    conditions[n - 1, -4:] = value @ basis[-1]
    conditions[n, :4] = basis[0, 1 if left_slope else 2]
    conditions[n + 1, -4:] = (slope if right_slope else curvature) @ basis[-1]
    coefficients: Floats = np.linalg.inv(conditions)[:, [True] * n + [left_slope, right_slope]]
    return coefficients
