"""The minimum of a convex quadratic in a box, by a primal active-set method."""

import numpy as np

from forcemill.base.arrays import Floats


def minimum_in_box(matrix: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the s in [lower, upper] that minimises gradient·s + ½ s·matrix·s.

    The matrix is positive definite and the box holds 0. A component that ends on a bound equals it exactly.
    """
    step = np.zeros_like(gradient)
    movable = lower < upper
    free = movable & ~((lower >= 0) & (gradient > 0)) & ~((upper <= 0) & (gradient < 0))
    # Every pass lowers the quadratic, so the limit only guards against cycling through rounding.
    for _ in range(3 * len(step) + 10):
        move = np.zeros_like(step)
        move[free] = -np.linalg.solve(matrix[np.ix_(free, free)], (gradient + matrix @ step)[free])
        wall = np.where(move > 0, upper, lower)
        room = np.divide(wall - step, move, out=np.full_like(step, np.inf), where=move != 0)
        nearest = room.argmin()
        if room[nearest] < 1:
            step = np.clip(step + room[nearest] * move, lower, upper)
            step[nearest], free[nearest] = wall[nearest], False
            continue
        step = np.clip(step + move, lower, upper)
        slope = gradient + matrix @ step
        inward_pull = np.where(step <= lower, -slope, slope) * (movable & ~free)
        if inward_pull.max() <= 0:
            break
        free[inward_pull.argmax()] = True
    return step
