"""What a step of MD with ``pair_style pace`` costs. ``benchmarks/md_cost.py`` checks it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from forcemill.base.frames import Frame
from forcemill.engine.learned.ace.coupling import complex_products, twins_of
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.potential import Potential
from forcemill.families.cost import classical_cost, neighbour_counter

# µs on one core of an AMD EPYC.
_PER_NEIGHBOUR, _PER_NEIGHBOUR_AND_MOMENT, _PER_PRODUCT = 1.0, 0.003, 0.008


def potential_cost(potential: Potential, cell: Frame) -> float:
    """Return µs per atom and step."""
    return ladder_costs(potential, [len(cast(AceTerm, potential.terms[0]).coefficients)], cell)[0]


def ladder_costs(potential: Potential, sizes: Sequence[int], cell: Frame) -> list[float]:
    """Return what the potential would cost with only the first so many of its functions."""
    basis = cast(AceTerm, potential.terms[0]).basis
    others = (
        classical_cost(replace(potential, terms=potential.terms[1:]), cell) if potential.terms[1:] else 0.0
    )
    neighbours = neighbour_counter(potential, cell)(basis.base.cutoff)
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
            costs.append(others + neighbours * per_neighbour + _PER_PRODUCT * sum(products.values()))
    return costs
