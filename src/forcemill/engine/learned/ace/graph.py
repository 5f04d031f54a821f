"""Polynomials in the moments, as a graph in which each node is a sum of products of two earlier ones."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forcemill._kernels import lib
from forcemill.base.arrays import Floats, Ints
from forcemill.engine.learned.ace.coupling import wigner
from forcemill.engine.learned.environments import Struct, view

ONE = 0  # the node that holds the number 1; moment k is the node k + 1


class Multiplet(NamedTuple):
    """2l + 1 adjacent nodes that rotate like the real harmonics of degree l."""

    first: int
    degree: int

    @property
    def nodes(self) -> range:
        return range(self.first, self.first + 2 * self.degree + 1)


class Graph:
    def __init__(self, struct: Struct) -> None:
        self.struct, self.size = struct, int(struct.pointer.n_outputs)

    def values(self, moments: Floats) -> Floats:
        """Return the outputs, (atoms, size)."""
        return self._run(moments, None, None)

    def pull_back(self, moments: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Return the outputs, and the derivatives of Σ slopes · outputs by the moments."""
        adjoints = np.empty_like(moments)
        return self._run(moments, np.ascontiguousarray(slopes, float), adjoints), adjoints

    def _run(self, moments: Floats, slopes: Floats | None, adjoints: Floats | None) -> Floats:
        values = np.empty((len(moments), self.size))
        arrays = view(moments), view(values), view(slopes), view(adjoints)
        if lib.fm_ace_products(self.struct.pointer, len(moments), *arrays):
            raise MemoryError("no memory for the products of the atomic cluster expansion")
        return values


class GraphBuilder:
    def __init__(self, n_moments: int) -> None:
        self._n_moments, self._next = n_moments, 1 + n_moments
        self._counts: list[int] = []
        self._left: list[ArrayLike] = [np.zeros(0, int)]
        self._right: list[ArrayLike] = [np.zeros(0, int)]
        self._factors: list[ArrayLike] = [np.zeros(0)]
        self._coupled: dict[tuple[Multiplet, Multiplet, int], Multiplet] = {}

    def sums(self, counts: Sequence[int], left: ArrayLike, right: ArrayLike, factors: ArrayLike) -> int:
        """Add nodes, each the sum of so many of the products factor · left · right. Return the first."""
        self._counts += counts
        self._left.append(left)
        self._right.append(right)
        self._factors.append(factors)
        self._next += len(counts)
        return self._next - len(counts)

    def dot(self, one: Multiplet, other: Multiplet, factor: float) -> int:
        count = len(one.nodes)
        return self.sums([count], one.nodes, other.nodes, [factor] * count)

    def couple(self, one: Multiplet, other: Multiplet, degree: int) -> tuple[Multiplet, int]:
        """Return the 3j symbol applied to two multiplets, and a sign that goes with it."""
        if other < one:
            return self.couple(other, one, degree)[0], (-1) ** (one.degree + other.degree + degree)
        if (key := (one, other, degree)) not in self._coupled:
            counts, left, right, factors = _products(one.degree, other.degree, degree, one == other)
            first = self.sums(counts, one.first + left, other.first + right, factors)
            self._coupled[key] = Multiplet(first, degree)
        return self._coupled[key], 1

    def finish(self, outputs: Sequence[int]) -> Graph:
        operands = np.column_stack([np.concatenate(self._left), np.concatenate(self._right)])
        struct = Struct(
            "fm_ace_graph",
            n_moments=self._n_moments,
            n_sums=len(self._counts),
            n_outputs=len(outputs),
            first=np.cumsum([0, *self._counts], dtype=np.int32),
            operands=operands.astype(np.int32),
            factors=np.concatenate(self._factors),
            outputs=np.array(outputs, np.int32),
        )
        return Graph(struct)


@cache
def _products(first: int, second: int, third: int, same: bool) -> tuple[list[int], Ints, Ints, Floats]:
    symbol = wigner(first, second, third).transpose(2, 0, 1)
    if same:
        symbol = np.triu(symbol) + np.triu(symbol.transpose(0, 2, 1), 1)
    nodes, left, right = np.nonzero(np.abs(symbol) > 1e-13)
    return np.bincount(nodes, minlength=len(symbol)).tolist(), left, right, symbol[nodes, left, right]
