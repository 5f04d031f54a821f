"""A spline through knot values as a constant linear map onto B-splines, of which an argument touches four.

SciPy has this too, but importing it takes longer than a whole fit.
"""

import numpy as np

from forcemill.base.arrays import Floats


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


def interpolate(knots: Floats, basis: Floats, left_slope: bool, right_slope: bool, given: Floats) -> Floats:
    """Return the n + 2 B-spline coefficients. ``given`` holds n values, then each end slope that there is.

    Further axes of ``given`` are solved for side by side: the identity gives the linear map.
    """
    n, step = len(knots), knots[-1] - knots[-2]
    at_end = np.array([[1, step, step**2, step**3], [0, 1, 2 * step, 3 * step**2], [0, 0, 2, 6 * step]])
    value, slope, curvature = (at_end @ basis[-1])[:, 1:]
    # Each condition involves the three B-splines that are not zero at its knot.
    rows = np.vstack([basis[:, 0, :3], value])
    left, right = basis[0, 1 if left_slope else 2, :3], slope if right_slope else curvature
    sums = np.array(given[:n], dtype=float)
    left_sum, right_sum = given[n] if left_slope else 0.0, given[-1] if right_slope else 0.0
    # The end conditions remove the outermost coefficients, and Thomas's algorithm solves for the rest.
    for row, side, end, end_sum in ((0, 0, left, left_sum), (-1, 2, right, right_sum)):
        factor = rows[row, side] / end[side]
        rows[row] -= factor * end
        sums[row] -= factor * end_sum
    below, diagonal, above = rows.T.tolist()
    for k in range(1, n):
        factor = below[k] / diagonal[k - 1]
        diagonal[k] -= factor * above[k - 1]
        sums[k] -= factor * sums[k - 1]
    inner = np.zeros_like(sums)
    for k in reversed(range(n)):
        inner[k] = (sums[k] - above[k] * inner[(k + 1) % n]) / diagonal[k]
    first = (left_sum - left[1:] @ inner[:2]) / left[0]
    last = (right_sum - right[:2] @ inner[-2:]) / right[2]
    return np.concatenate([[first], inner, [last]])
