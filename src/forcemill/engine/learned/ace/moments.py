"""The moments of an atom's neighbours: sums of radial functions times real spherical harmonics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forcemill._kernels import lib
from forcemill.base.arrays import Floats, Ints
from forcemill.engine.batch import Bonds
from forcemill.engine.binding import round_up
from forcemill.engine.learned.ace.graph import Multiplet
from forcemill.engine.learned.ace.radial import RadialBase
from forcemill.engine.learned.environments import Struct, view

# Each interval's quintic passes through these points.
_POINTS = (1 - np.cos(np.pi * np.arange(6) / 5)) / 2
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True))


class PairFunctions(NamedTuple):
    """The radial functions of one pair of elements. Pairs that hold the same ``mixing`` share a table."""

    base: RadialBase
    mixing: Floats  # (radial functions, base functions)
    inner: tuple[float, float]  # Å; the functions fade in from the first to the second


class Surroundings:
    """Atoms and their bonds, as the kernels take them."""

    def __init__(self, bonds: Bonds, species: Ints) -> None:
        self.bonds, self.species = bonds, np.ascontiguousarray(species, np.int32)
        self.struct = Struct(
            "fm_ace_atoms",
            n_atoms=len(species),
            first=bonds.first,
            species=self.species,
            neighbours=bonds.neighbours,
            vectors=bonds.vectors,
        )


class Moments:
    """A shell is a radial function and a degree l, with a weight for each element of the neighbour."""

    def __init__(
        self,
        pairs: Sequence[Sequence[PairFunctions]],
        degrees: Sequence[int],
        radials: Sequence[int],
        weights: Floats,
        step: float,
    ) -> None:
        """``pairs`` is by centre and neighbour, ``weights`` is (elements, shells), and ``step`` is in Å."""
        firsts = np.cumsum([1, *(2 * degree + 1 for degree in degrees)]).tolist()
        self.shells, self.size = list(map(Multiplet, firsts, degrees)), firsts[-1] - 1
        flat, width = [pair for row in pairs for pair in row], round_up(max(radials, default=0) + 1, 8)
        tables: list[Floats] = []
        starts: dict[tuple[RadialBase, int], int] = {}
        for pair in flat:
            if (pair.base, id(pair.mixing)) not in starts:
                starts[pair.base, id(pair.mixing)] = sum(map(len, tables))
                tables.append(_table(pair, width, step))
        self.struct = Struct(
            "fm_ace_shells",
            n_elements=len(pairs),
            n_shells=len(degrees),
            n_moments=self.size,
            lmax=max(degrees, default=0),
            degrees=np.array(degrees, np.int32),
            radials=np.array(radials, np.int32),
            weights=np.ascontiguousarray(weights, float),
            n_columns=width,
            step=step,
            tables=np.concatenate(tables),
            starts=np.array([starts[pair.base, id(pair.mixing)] for pair in flat], np.int32),
            ranges=np.array([(pair.base.cutoff, *pair.inner) for pair in flat], float),
        )

    def of(self, atoms: Surroundings) -> Floats:
        """Return (atoms, size)."""
        moments = np.empty((len(atoms.species), self.size))
        if lib.fm_ace_moments(self.struct.pointer, atoms.struct.pointer, view(moments)):
            raise MemoryError("no memory for the moments of the atomic cluster expansion")
        return moments

    def gradients(self, atoms: Surroundings, adjoints: Floats) -> Floats:
        """Return d(Σ adjoints · moments)/d(bond vector), (bonds, 3)."""
        gradients = np.empty_like(atoms.bonds.vectors)
        if lib.fm_ace_gradients(self.struct.pointer, atoms.struct.pointer, view(adjoints), view(gradients)):
            raise MemoryError("no memory for the moments of the atomic cluster expansion")
        return gradients


def _table(pair: PairFunctions, width: int, step: float) -> Floats:
    """Return (intervals, 6, width). Below the distance at which the functions fade in, it holds zeros."""
    count = int(pair.base.cutoff / step) + 1
    needed = min(count, int((pair.base.cutoff - pair.inner[0]) / step) + 1)
    r = pair.base.cutoff - step * (np.arange(needed)[:, None] + _POINTS)
    values = (pair.base(r.ravel()) @ pair.mixing.T).reshape(*r.shape, len(pair.mixing))
    table = np.zeros((count, 6, width))
    table[:needed, :, : len(pair.mixing)] = _TO_POWERS @ values
    return table
