"""A fitted expansion in LAMMPS's basis, where each moment belongs to one element of the neighbour."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from forcemill.base.arrays import Floats
from forcemill.engine.learned.ace.basis import AceBasis
from forcemill.engine.learned.ace.coupling import Degrees, complex_products, recoupled, twins_of
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.pace_model import Bond, Embedding, PaceModel, Product
from forcemill.engine.learned.ace.term import EXPONENT, AceTerm

_NEVER = 1e5, 250.0  # a core density, and a width below it: without a core the energy is never faded out


class Resolved(NamedTuple):
    """One function of LAMMPS's basis."""

    elements: tuple[int, ...]
    radials: tuple[int, ...]  # a lone one is a base function
    degrees: Degrees
    middle: int

    def products(self) -> dict[tuple[int, ...], float]:
        twins = twins_of(list(zip(self.elements, self.radials, self.degrees, strict=True)))
        return complex_products(self.degrees, self.middle, twins)


class ByElement:
    def __init__(self, term: AceTerm) -> None:
        self.term, expansion = term, expansion_of(term.whole_basis)
        entries = list(_shares(term.whole_basis))
        self.functions = sorted({each for each, *_ in entries}, key=lambda each: (len(each.degrees), each))
        row = {each: place for place, each in enumerate(self.functions)}
        rows = np.concatenate([np.full(len(columns), row[each]) for each, columns, _ in entries])
        columns, values = (np.concatenate([entry[part] for entry in entries]) for part in (1, 2))
        shape = len(row), len(expansion.functions)
        # The values of the expansion's functions are those of LAMMPS's times this.
        self.shares: csr_array = coo_array((values, (rows, columns)), shape=shape).tocsr()
        by_density = [(self.shares @ expansion.weights(density).T).T for density in term.densities()]
        self.coefficients: Floats = np.stack(by_density, axis=2)  # (centres, functions, densities)

    def embedding(self, centre: int) -> Embedding:
        second = [self.term.amplitudes[centre].at(), EXPONENT] if self.term.second_basis else []
        return Embedding(1 + bool(second), [1.0, 1.0, *second], "FinnisSinclairShiftedScaled", *_NEVER)

    def bond(self, centre: int, neighbour: int) -> Bond:
        basis = self.term.whole_basis
        count, lmax = basis.extent
        begin, end = basis.inner[centre, neighbour].tolist()
        mixing = basis.mixing[: lmax + 1, :count].transpose(1, 0, 2).tolist()
        base = basis.base
        shape = count, lmax, base.count, base.name, [base.parameter], mixing
        return Bond(*shape, 0.0, 1.0, base.cutoff, base.taper, end, end - begin, "distance")

    def model(self) -> PaceModel:
        elements = self.term.basis.elements
        centres = range(len(elements))
        return PaceModel(
            list(elements),
            [0.0] * len(elements),
            [self.embedding(centre) for centre in centres],
            [[self.bond(centre, neighbour) for neighbour in centres] for centre in centres],
            [list(self._products(centre)) for centre in centres],
        )

    def _products(self, centre: int) -> Iterator[Product]:
        """Functions that differ only in their coupling share their products."""
        merged: dict[Resolved, dict[tuple[int, ...], Floats]] = defaultdict(dict)
        for function, coefficients in zip(self.functions, self.coefficients[centre], strict=True):
            own = merged[function._replace(middle=0)]
            for ms, factor in function.products().items():
                own[ms] = own.get(ms, 0.0) + factor * coefficients
        for (elements, radials, degrees, _), own in merged.items():
            counts = centre, len(degrees), self.coefficients.shape[2], len(own)
            indices = list(elements), [n + 1 for n in radials], list(degrees), [m for ms in own for m in ms]
            yield Product(*counts, *indices, np.concatenate(list(own.values())).tolist())


def _shares(basis: AceBasis) -> Iterator[tuple[Resolved, list[int], Floats]]:
    """Yield a function of LAMMPS's, some of the expansion's functions, and its share in each of those."""
    functions, elements = expansion_of(basis).functions, range(len(basis.elements))
    kindred: dict[tuple[tuple[int, ...], Degrees, int], list[int]] = defaultdict(list)
    for place, label in enumerate(functions):
        kindred[tuple(shell.radial for shell in label.shells), label.degrees, label.middle].append(place)
    for (radials, degrees, middle), places in kindred.items():
        channels = np.array([[shell.channel for shell in functions[place].shells] for place in places])
        for chosen in product(elements, repeat=len(degrees)):
            weights = basis.channels[channels, chosen].prod(axis=1)
            if len(degrees) == 1:
                for k, share in enumerate(basis.pair_mixing[radials[0]]):
                    yield Resolved(chosen, (k,), degrees, 0), places, share * weights
                continue
            factors = list(zip(chosen, radials, degrees, strict=True))
            order = tuple(sorted(range(len(factors)), key=factors.__getitem__))
            factors.sort()
            for coupling, share in recoupled(degrees, middle, order, twins_of(factors)).items():
                own_elements, own_radials, own_degrees = zip(*factors, strict=True)
                yield Resolved(own_elements, own_radials, own_degrees, coupling), places, share * weights
