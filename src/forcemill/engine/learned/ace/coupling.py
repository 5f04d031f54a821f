"""How moments of several degrees combine into a number that no rotation changes.

Real harmonics have no Condon-Shortley phase: m > 0 goes with cos(mφ), and m < 0 with sin(|m|φ).
"""

from collections.abc import Sequence
from functools import cache
from itertools import permutations, product
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from forcemill.base.arrays import Floats
from forcemill.engine.learned.bispectrum import clebsch_gordan

Degrees = tuple[int, ...]
"""The l of each factor."""
Twins = tuple[int, ...]
"""For each factor, the place of the first that is the very same moment."""


@cache
def to_complex(degree: int) -> NDArray[np.complex128]:
    """Return U, such that the usual complex harmonics are U @ real ones. Both run from m = -l to l."""
    matrix = np.zeros((2 * degree + 1,) * 2, dtype=complex)
    matrix[degree, degree] = 1.0
    for m in range(1, degree + 1):
        matrix[degree + m, [degree + m, degree - m]] = (-1) ** m * np.array([1, 1j]) / sqrt(2)
        matrix[degree - m, [degree + m, degree - m]] = np.array([1, -1j]) / sqrt(2)
    return matrix


@cache
def wigner(first: int, second: int, third: int) -> Floats:
    """Return the 3j symbol for real harmonics. It has norm 1, and cyclic permutations leave it alone."""
    symbol = np.zeros((2 * first + 1, 2 * second + 1, 2 * third + 1))
    coupled = clebsch_gordan(2 * first, 2 * second, 2 * third)
    for i, j in product(range(2 * first + 1), range(2 * second + 1)):
        if abs(m := i - first + j - second) <= third:
            symbol[i, j, third - m] = (-1) ** (first + second + m) * coupled[i, j] / sqrt(2 * third + 1)
    real = turned(symbol, [to_complex(degree) for degree in (first, second, third)])
    part: Floats = real.imag if (first + second + third) % 2 else real.real
    return np.where(np.abs(part) > 1e-13, part, 0.0)


def turned(tensor: Floats, matrices: Sequence[NDArray[np.complex128]]) -> NDArray[np.complex128]:
    """Return the tensor with each axis in turn multiplied by a matrix, from the right."""
    result = tensor.astype(complex)
    for matrix in matrices:
        result = np.tensordot(result, matrix, (0, 0))
    return result


@cache
def coupling_tensor(degrees: Degrees, middle: int) -> Floats:
    """Return a function's coefficients by m, of norm 1.

    Four factors are two pairs, each coupled to ``middle``.
    """
    if len(degrees) < 3:
        size = 2 * degrees[0] + 1
        return np.eye(size).reshape((size,) * len(degrees)) / sqrt(size)
    if len(degrees) == 3:
        return wigner(*degrees)
    pairs = wigner(*degrees[:2], middle), wigner(*degrees[2:], middle)
    return sqrt(2 * middle + 1) * np.tensordot(*pairs, (2, 2))


def twins_of(factors: Sequence[object]) -> Twins:
    return tuple(map(list(factors).index, factors))


@cache
def _exchanges(twins: Twins) -> list[tuple[int, ...]]:
    """Return the orders of the factors that only exchange equal ones."""
    return [order for order in permutations(range(len(twins))) if tuple(twins[k] for k in order) == twins]


def symmetrised(tensor: Floats, twins: Twins) -> Floats:
    """Return the part of a tensor that a product with these equal factors can see."""
    orders = _exchanges(twins)
    return np.asarray(sum(tensor.transpose(order) for order in orders) / len(orders))


def possible_middles(degrees: Degrees) -> range:
    """Return how these degrees can be coupled to a number that a mirror leaves alone too."""
    if sum(degrees) % 2 or 2 * max(degrees) > sum(degrees):
        return range(0)
    if len(degrees) < 4:
        return range(1)
    a, b, c, d = degrees
    return range(max(abs(a - b), abs(c - d)), min(a + b, c + d) + 1)


@cache
def independent_middles(degrees: Degrees, twins: Twins) -> tuple[int, ...]:
    """Return the couplings that give linearly independent functions."""
    kept: dict[int, Floats] = {}
    for middle in possible_middles(degrees):
        rest = symmetrised(coupling_tensor(degrees, middle), twins).ravel()
        for direction in kept.values():
            rest = rest - (direction @ rest) * direction
        if (norm := np.linalg.norm(rest)) > 1e-6:
            kept[middle] = rest / norm
    return tuple(kept)


@cache
def recoupled(degrees: Degrees, middle: int, order: tuple[int, ...], twins: Twins) -> dict[int, float]:
    """Express a function in the independent ones of its factors in another order, to which
    ``twins`` refers."""
    ordered = tuple(degrees[place] for place in order)
    if not (middles := independent_middles(ordered, twins)):
        return {}
    known = np.array([symmetrised(coupling_tensor(ordered, each), twins).ravel() for each in middles])
    wanted = symmetrised(coupling_tensor(degrees, middle).transpose(order), twins).ravel()
    shares = np.linalg.solve(known @ known.T, known @ wanted).tolist()
    return {each: share for each, share in zip(middles, shares, strict=True) if abs(share) > 1e-12}


@cache
def complex_products(degrees: Degrees, middle: int, twins: Twins) -> dict[tuple[int, ...], float]:
    """Return a function as the real part of a sum of products of complex moments: the factor for each set of
    m.

    Products that differ by an exchange of twins, or that are each other's conjugates, are merged.
    """
    tensor = turned(
        coupling_tensor(degrees, middle), [to_complex(degree).conj().T for degree in degrees]
    ).real
    merged: dict[tuple[int, ...], float] = {}
    orders = _exchanges(twins)
    for place in np.argwhere(np.abs(tensor) > 1e-13).tolist():
        ms = [index - degree for index, degree in zip(place, degrees, strict=True)]
        key = max(tuple(sign * ms[k] for k in order) for order in orders for sign in (1, -1))
        merged[key] = merged.get(key, 0.0) + float(tensor[tuple(place)])
    return {ms: factor for ms, factor in merged.items() if abs(factor) > 1e-13}
