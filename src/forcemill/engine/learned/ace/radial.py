"""The radial base functions that LAMMPS knows, of which every radial function is a combination."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from forcemill.base.arrays import Floats
from forcemill.engine.learned.environments import require

_LONGEST = 50.0  # Å; the tables grow with the cutoff


@dataclass(frozen=True)
class RadialBase:
    name: str
    count: int
    cutoff: float  # Å
    parameter: float  # how much more closely short distances are resolved
    taper: float = 0.0  # Å before the cutoff, over which ChebExpCos is multiplied by a further cosine

    def __post_init__(self) -> None:
        require(self.name in _BASES, f"the radial base {self.name!r} is not one of {', '.join(_BASES)}")
        require(0 < self.cutoff < _LONGEST, f"a cutoff must lie between 0 and {_LONGEST:g} Å")
        require(0 <= self.count <= 200, "a bond can have up to 200 radial base functions")
        needs_parameter = self.name in ("ChebExpCos", "ChebPow")
        require(self.parameter > 0 or not needs_parameter, f"the parameter of {self.name} must be positive")

    def __call__(self, r: Floats) -> Floats:
        """Return (distances, count), for distances up to the cutoff."""
        return _BASES[self.name](self, np.minimum(r / self.cutoff, 1.0))[:, : self.count]


def fade_in(x: Floats, begin: float | Floats, end: float | Floats) -> tuple[Floats, Floats]:
    """Return the quintic that rises from 0 at ``begin`` to 1 at ``end``, and its slope."""
    width = np.maximum(end - begin, 1e-300)
    s = np.clip(x - begin, 0.0, width) / width
    return s**3 * (10 + s * (6 * s - 15)), 30 * (s * (1 - s)) ** 2 / width


def _exponential(base: RadialBase, s: Floats) -> Floats:
    x = 1 - 2 * np.expm1(base.parameter * (1 - s)) / np.expm1(base.parameter)
    functions = (1 - chebvander(x, base.count)) / 2
    functions[:, 0] = 1.0
    envelope = (1 + np.cos(np.pi * s)) / 2
    if base.taper > 0:
        envelope *= (1 + np.cos(np.pi * np.maximum(1 - (1 - s) * base.cutoff / base.taper, 0.0))) / 2
    return np.asarray(functions * envelope[:, None])


def _power(base: RadialBase, s: Floats) -> Floats:
    return np.asarray(1 - chebvander(1 - 2 * (1 - s) ** base.parameter, base.count)[:, 1:]) / 2


def _linear(base: RadialBase, s: Floats) -> Floats:
    return np.asarray(1 - chebvander(1 - s, base.count)[:, 1:]) / 2


def _bessel(base: RadialBase, s: Floats) -> Floats:
    """Kocer, Mason and Erturk, J. Chem. Phys. 150, 154102 (2019)."""
    functions, previous, norm = np.zeros((len(s), base.count)), np.zeros(len(s)), 1.0
    for n in range(base.count):
        size = (-1) ** n * np.sqrt(2 / base.cutoff**3) * np.pi * (n + 1) * (n + 2) / np.hypot(n + 1, n + 2)
        overlap = (n * (n + 2)) ** 2 / (4 * (n + 1) ** 4 + 1) / norm
        plain, norm = size * (np.sinc((n + 1) * s) + np.sinc((n + 2) * s)), 1 - overlap
        previous = functions[:, n] = (plain + np.sqrt(overlap) * previous) / np.sqrt(norm)
    return functions


_BASES: dict[str, Callable[[RadialBase, Floats], Floats]] = {
    "ChebExpCos": _exponential,
    "ChebPow": _power,
    "ChebLinear": _linear,
    "SBessel": _bessel,
}
