"""What a step of MD with ``pair_style pace`` costs. ``benchmarks/md_cost.py`` checks it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from forcemill.base.frames import Frame
from forcemill.engine.learned.ace.basis import AceBasis
from forcemill.engine.learned.ace.coupling import complex_products, twins_of
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.potential import Potential
from forcemill.families.cost import classical_cost, neighbour_counter

# µs on one core of an AMD EPYC.
_PER_NEIGHBOUR, _PER_NEIGHBOUR_AND_MOMENT, _PER_PRODUCT = 0.25, 0.003, 0.008


def potential_cost(potential: Potential, cell: Frame) -> float:
    """Return µs per atom and step."""
    term, others = cast(AceTerm, potential.terms[0]), replace(potential, terms=potential.terms[1:])
    neighbours = neighbour_counter(potential, cell)(term.cutoff)
    own = ladder_costs(term.basis, [len(term.basis.labels)], neighbours)[0]
    return own + (classical_cost(others, cell) if others.terms else 0.0)


def ladder_costs(basis: AceBasis, sizes: Sequence[int], neighbours: float) -> list[float]:
    """Return the cost of the first so many functions of a basis."""
    products: dict[tuple[object, ...], int] = {}
    costs, radials, degree = [], 0, 0
    for count, label in enumerate(basis.labels, 1):
        if len(label.shells) > 1:
            shells = tuple(shell[:2] for shell in label.shells)
            own = complex_products(label.degrees, label.middle, twins_of(shells))
            # LAMMPS holds a copy for each element of each neighbour.
            products[shells] = max(products.get(shells, 0), len(own) * len(basis.elements) ** len(shells))
            radials, degree = max(radials, *(n + 1 for _, n in shells)), max(degree, *label.degrees)
        if count in sizes:
            per_neighbour = (
                _PER_NEIGHBOUR + _PER_NEIGHBOUR_AND_MOMENT * radials * (degree + 1) * (degree + 2) / 2
            )
            costs.append(neighbours * per_neighbour + _PER_PRODUCT * sum(products.values()))
    return costs
