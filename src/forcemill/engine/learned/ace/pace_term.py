"""An expansion that was read from a file of LAMMPS's.

It can be computed and written again, but not fitted.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.batch import Batch
from forcemill.engine.learned.ace.coupling import to_complex
from forcemill.engine.learned.ace.embedding import POWERS
from forcemill.engine.learned.ace.graph import ONE, Graph, GraphBuilder, Multiplet
from forcemill.engine.learned.ace.moments import Moments, PairFunctions, Surroundings
from forcemill.engine.learned.ace.pace_core import Cores
from forcemill.engine.learned.ace.pace_model import Bond, PaceModel, Product
from forcemill.engine.learned.environments import indices_among
from forcemill.engine.learned.site_energies import add_sites
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.terms import CustomTerm

_STEP = 0.005  # Å, of the radial tables: fine enough for the usual taper of 0.01 Å
_BASE = -1  # in the place of a degree: a base function itself, as pair terms use it

ShellKey = tuple[int, int, int]
"""The neighbour's element, n and l."""
Number = list[tuple[complex, int]]
"""A complex number, as a sum of factors times real nodes."""


@dataclass(eq=False)
class PaceTerm(CustomTerm):
    model: PaceModel

    family = "pace"

    def __post_init__(self) -> None:
        self.model.check()

    def __deepcopy__(self, _: object) -> Self:
        return self  # it never changes

    def __reduce__(self) -> tuple[type[Self], tuple[PaceModel]]:
        return type(self), (self.model,)  # another rank builds its own kernels

    @property
    def cutoff(self) -> float:
        return max(bond.rcut for row in self.model.bonds for bond in row)

    def parameters(self) -> list[Parameter]:
        return []

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "PaceEvaluator":
        return PaceEvaluator(self, elements)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        return {"model": msgspec.to_builtins(self.model)}

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        return cls(msgspec.convert(content["model"], PaceModel))

    @cached_property
    def kernels(self) -> tuple[Moments, list[Graph]]:
        """The moments, and for each central element the graph of its densities."""
        model = self.model
        shells = sorted({key for own in model.functions for product in own for key in _shells(product)})
        radials = sorted({key[1:] for key in shells})
        moments = Moments(
            [[_pair_functions(bond, radials) for bond in row] for row in model.bonds],
            [max(degree, 0) for *_, degree in shells],
            [radials.index(key[1:]) for key in shells],
            np.eye(len(model.elements))[:, [element for element, *_ in shells]],
            _STEP,
        )
        places = dict(zip(shells, moments.shells, strict=True))
        return moments, [
            _Densities(moments.size, places).graph(products, embedding.ndensity)
            for products, embedding in zip(model.functions, model.embeddings, strict=True)
        ]


class PaceEvaluator:
    parameters: Sequence[Parameter] = ()

    def __init__(self, term: PaceTerm, elements: Sequence[str]) -> None:
        self._term, self._indices = term, indices_among(term.model.elements, elements)
        self.column_map = np.zeros((0, 0))

    def update(self, values: Floats) -> None:
        """It has no parameters."""

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        model, (kernel, graphs) = self._term.model, self._term.kernels
        atoms = Surroundings(batch.bonds(self._term.cutoff), self._indices[batch.species])
        moments, energies = kernel.of(atoms), np.zeros(batch.n_atoms)
        adjoints = np.zeros_like(moments)
        for centre, (graph, embedding) in enumerate(zip(graphs, model.embeddings, strict=True)):
            own = atoms.species == centre
            densities = graph.values(moments[own])
            slopes = np.empty_like(densities)
            for k in range(embedding.ndensity):
                factor, exponent = embedding.FS_parameters[2 * k : 2 * k + 2]
                values, slope = POWERS[embedding.npoti](densities[:, k], exponent)
                energies[own] += factor * values
                slopes[:, k] = factor * slope
            adjoints[own] = graph.pull_back(moments[own], slopes)[1]
        energies, gradients = Cores(model, atoms).joined(energies, kernel.gradients(atoms, adjoints))
        add_sites(prediction, atoms.bonds, energies + np.take(model.E0, atoms.species), gradients)


def _shells(product: Product) -> list[ShellKey]:
    degrees = [_BASE] if product.rank == 1 else product.ls
    return list(zip(product.mus, product.ns, degrees, strict=True))


def _pair_functions(bond: Bond, radials: Sequence[tuple[int, int]]) -> PairFunctions:
    mixing, own = np.zeros((len(radials), bond.nradbasemax)), bond.mixing
    for row, (n, degree) in zip(mixing, radials, strict=True):
        if degree == _BASE:
            row[n - 1 : n] = 1.0
        elif n <= bond.nradmax and degree <= bond.lmax:
            row[:] = own[n - 1, degree]
    fades = bond.inner_cutoff_type == "distance"
    return PairFunctions(
        bond.base, mixing, (bond.rcut_in - bond.dcut_in, bond.rcut_in) if fades else (0.0, 0.0)
    )


class _Densities:
    """Builds the graph of sums of products of complex moments, from real nodes."""

    def __init__(self, n_moments: int, places: Mapping[ShellKey, Multiplet]) -> None:
        self._builder, self._places = GraphBuilder(n_moments), places
        self._known: dict[tuple[tuple[ShellKey, int], ...], Number] = {(): [(1.0, ONE)]}

    def graph(self, products: Sequence[Product], count: int) -> Graph:
        terms: list[tuple[int, int, float]] = []
        coefficients = []
        for product in products:
            rank, shells = product.rank, _shells(product)
            for k in range(product.num_ms_combs):
                factors = tuple(sorted(zip(shells, product.ms_combs[k * rank : (k + 1) * rank], strict=True)))
                real = self._parts(factors)[0]
                terms += real
                coefficients += [product.ctildes[k * count : (k + 1) * count]] * len(real)
        left, right, signs = np.array(terms).reshape(-1, 3).T
        weights = np.reshape(coefficients, (-1, count)).T * signs
        return self._builder.finish([self._builder.sums([len(row)], left, right, row) for row in weights])

    def _parts(self, factors: tuple[tuple[ShellKey, int], ...]) -> list[list[tuple[int, int, float]]]:
        """Return the real and the imaginary part of a product, each as (node, node, factor) to be summed."""
        half = len(factors) // 2
        pairs = [
            (a, b, x * y) for x, a in self._number(factors[:half]) for y, b in self._number(factors[half:])
        ]
        return [
            [(a, b, z.real) for a, b, z in pairs if z.real],
            [(a, b, z.imag) for a, b, z in pairs if z.imag],
        ]

    def _number(self, factors: tuple[tuple[ShellKey, int], ...]) -> Number:
        if factors not in self._known:
            if len(factors) == 1:
                shell, m = self._places[factors[0][0]], factors[0][1]
                row = to_complex(shell.degree)[shell.degree + m].tolist()
                self._known[factors] = [(z, node) for z, node in zip(row, shell.nodes, strict=True) if z]
            else:
                self._known[factors] = [
                    (unit, self._builder.sums([len(part)], *zip(*part, strict=True)))
                    for unit, part in zip((1.0, 1j), self._parts(factors), strict=True)
                    if part
                ]
        return self._known[factors]
