"""The two forms in which LAMMPS raises a density to a power.

Both are odd, and have a finite slope at zero.
"""

from collections.abc import Callable

import numpy as np

from forcemill.base.arrays import Floats

_TINY = 1e-6  # the density around which the plain form turns into a straight line


def plain_power(density: Floats, exponent: float) -> tuple[Floats, Floats]:
    """Return values and slopes."""
    size = np.maximum(np.abs(density), 1e-30)
    cubed = np.minimum(size / _TINY, 10.0) ** 3
    blend, power, line = np.exp(-cubed), size**exponent, size * _TINY ** (exponent - 1)
    slope = ((1 - blend) * exponent * power + blend * line + 3 * cubed * blend * (power - line)) / size
    return np.sign(density) * ((1 - blend) * power + blend * line), slope


def shifted_power(density: Floats, exponent: float) -> tuple[Floats, Floats]:
    """Return values and slopes."""
    return (density, np.ones_like(density)) if abs(exponent - 1) < 1e-10 else shifted(density, exponent)[:2]


def shifted(density: Floats, exponent: float) -> tuple[Floats, Floats, Floats]:
    """Return values, slopes and curvatures, for an exponent other than 1."""
    size, sign, inverse = np.abs(density), np.sign(density), 1 / exponent
    across = inverse ** (inverse / (1 - inverse)) * np.exp(-size)
    down, root = inverse ** (1 / (1 - inverse)) * np.exp(-size), size + across
    rise = exponent * root ** (exponent - 1)
    curvature = rise * ((exponent - 1) * (1 - across) ** 2 / root + across) - down
    return sign * (root**exponent - down), rise * (1 - across) + down, sign * curvature


POWERS: dict[str, Callable[[Floats, float], tuple[Floats, Floats]]] = {
    "FinnisSinclair": plain_power,
    "FinnisSinclairShiftedScaled": shifted_power,
}
