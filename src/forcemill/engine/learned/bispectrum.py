"""The bispectrum in LAMMPS's convention. Angular momenta are doubled, so that they are whole numbers."""

import itertools
from dataclasses import dataclass
from functools import cache, lru_cache
from math import comb, sqrt
from typing import Any, ClassVar

import numpy as np

from forcemill._kernels import lib
from forcemill.base.arrays import Floats
from forcemill.engine.learned.environments import Descriptor, Environments, Struct, require

# Bounds on the kernel's scratch memory, far above published models.
LARGEST_TWOJMAX = 20
LARGEST_SIZE = 10_000

Factor = tuple[int, int]
"""The channel and the j of a matrix in the neighbour density's expansion."""


@dataclass(frozen=True)
class Bispectrum(Descriptor):
    """The fields are the keywords of ``compute sna/atom``; tuples run over the elements."""

    kind: ClassVar[str] = "bispectrum"
    rcutfac: float
    twojmax: int
    radii: tuple[float, ...]  # a pair's cutoff is rcutfac times the sum of its radii, Å
    weights: tuple[float, ...]
    rfac0: float = 0.99363
    rmin0: float = 0.0
    switch: bool = True
    bzero: bool = True  # subtract the components of an isolated atom
    bnorm: bool = False  # divide each component by 2j + 1
    chem: bool = False  # one neighbour density for each element
    wselfall: bool = False  # the central atom adds to the density of every element
    sinner: tuple[float, ...] = ()  # middle and half-width of the inner switch, Å; empty without one
    dinner: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        count = len(self.elements)
        require(
            isinstance(self.twojmax, int) and 0 <= self.twojmax <= LARGEST_TWOJMAX,
            f"twojmax is {self.twojmax}, not a whole number from 0 to {LARGEST_TWOJMAX}",
        )
        require(
            len(self.radii) == len(self.weights) == count > 0,
            f"{count} elements have {len(self.radii)} radii and {len(self.weights)} weights",
        )
        require(
            len(self.sinner) == len(self.dinner) in (0, count) and all(width > 0 for width in self.dinner),
            "sinner and dinner need one number for each element, and dinner must be positive",
        )
        require(0 < self.rfac0 <= 1, f"rfac0 is {self.rfac0}, not above 0 and at most 1")
        require(
            self.cutoffs.min() > max(self.rmin0, 0),
            f"a cutoff of {self.cutoffs.min():g} Å is not above both 0 and rmin0",
        )
        require(self.size <= LARGEST_SIZE, f"the bispectrum would have {self.size:,} components")

    @property
    def cutoffs(self) -> Floats:
        """(elements, elements), Å."""
        return self.rcutfac * _pair_sums(self.radii)

    @property
    def reach(self) -> float:
        return self.rcutfac * 2 * max(self.radii)

    @property
    def channels(self) -> int:
        return len(self.elements) if self.chem else 1

    @property
    def size(self) -> int:
        return self.channels**3 * len(triples(self.twojmax))

    def components(self) -> list[tuple[Factor, Factor, Factor]]:
        """Return the three factors of each component, in LAMMPS's order."""
        return [
            ((c1, j1), (c2, j2), (c, j))
            for c1, c2, c in itertools.product(range(self.channels), repeat=3)
            for j1, j2, j in triples(self.twojmax)
        ]

    def twin_average(self) -> Floats:
        """Return the matrix that averages over components that are always equal, as some are with chem."""
        kinds: dict[tuple[Factor, ...], int] = {}
        kind = np.array([kinds.setdefault(tuple(sorted(each)), len(kinds)) for each in self.components()])
        average: Floats = (kind[:, None] == kind) / np.bincount(kind)[kind]
        return average

    def _kernel(self) -> tuple[Any, Struct]:
        return lib.fm_bispectrum, _plan(self)

    def _origin(self) -> Floats:
        return _isolated(self) if self.bzero else super()._origin()


@cache
def triples(twojmax: int) -> list[tuple[int, int, int]]:
    """Return (j1, j2, j) of each component, in LAMMPS's order."""
    return [
        (j1, j2, j)
        for j1 in range(twojmax + 1)
        for j2 in range(j1 + 1)
        for j in range(j1 - j2, min(twojmax, j1 + j2) + 1, 2)
        if j >= j1
    ]


@cache
def clebsch_gordan(j1: int, j2: int, j: int) -> Floats:
    """Return the coefficients, (j1 + 1, j2 + 1), by Racah's sum written with binomials."""
    shift = (j1 + j2 - j) // 2
    norm = comb(j1, shift) * comb(j2, shift) / comb(j + shift + 1, shift)
    table = np.zeros((j1 + 1, j2 + 1))
    for m1, m2 in itertools.product(range(j1 + 1), range(j2 + 1)):
        if 0 <= (m := m1 + m2 - shift) <= j:
            total = sum(
                (-1) ** k * comb(shift, k) * comb(j1 - shift, j1 - m1 - k) * comb(j2 - shift, m2 - k)
                for k in range(min(shift, j1 - m1, m2) + 1)
            )
            table[m1, m2] = total * sqrt(norm / (comb(j1, m1) * comb(j2, m2) * comb(j, m)))
    return table


def _pair_sums(values: tuple[float, ...]) -> Floats:
    return np.add.outer(values, values).astype(float)


@lru_cache(maxsize=32)
def _plan(settings: Bispectrum) -> Struct:
    """List the Clebsch-Gordan products that the components and their gradients need, each once.

    A component over 2j + 1 is symmetric in its three factors, so its gradient by one of them is the product
    of the other two.
    """
    components = settings.components()
    products: dict[tuple[int, ...], int] = {}

    def product(first: Factor, second: Factor, j: int) -> int:
        return products.setdefault((*max(first, second), *min(first, second), j), len(products))

    for first, second, (_, j) in components:
        product(first, second, j)
    leading = len(products)

    scales = np.array([1 / (j + 1) if settings.bnorm else 1.0 for *_, (_, j) in components])
    gradients, factors = np.zeros((len(components), 3, 2), np.int32), np.zeros((len(components), 3))
    for row, (first, second, third) in enumerate(components):
        operands = [third, first, second]
        for column, (channel, j) in enumerate(operands):
            gradients[row, column] = channel, product(operands[column - 1], operands[column - 2], j)
            factors[row, operands.index((channel, j))] += scales[row] * (third[1] + 1) / (j + 1)

    tables = [clebsch_gordan(j1, j2, j).ravel() for _, j1, _, j2, j in products]
    starts = np.cumsum([0, *map(len, tables)])[:-1]
    count, shared = len(settings.elements), settings.wselfall or not settings.chem
    inner = np.stack([_pair_sums(settings.sinner), _pair_sums(settings.dinner)], axis=-1) / 2
    return Struct(
        "fm_bispectrum_plan",
        twojmax=settings.twojmax,
        n_channels=settings.channels,
        size=len(components),
        n_products=len(products),
        n_leading=leading,
        products=np.column_stack([list(products), starts]).astype(np.int32, order="C"),
        couplings=np.concatenate(tables),
        gradients=gradients,
        factors=factors,
        scales=scales,
        cutoffs=settings.cutoffs,
        inner=inner if settings.sinner else None,
        neighbour_weights=np.array(settings.weights, float),
        self_weights=np.ones((count, settings.channels)) if shared else np.eye(count),
        rfac0=settings.rfac0,
        rmin0=settings.rmin0,
        switched=int(settings.switch),
    )


@lru_cache(maxsize=32)
def _isolated(settings: Bispectrum) -> Floats:
    count = len(settings.elements)
    first, centres = np.zeros(count + 1, np.int64), np.arange(count, dtype=np.int32)
    values = np.empty((count, settings.size))
    settings._run(Environments(first, centres, np.zeros(0, np.int32), np.zeros((0, 3))), values, None, None)
    return values
