"""What a step of MD costs in LAMMPS, from counts of neighbours. ``benchmarks/md_cost.py`` checks it.

A count gives the same choice on every machine, which a timing would not.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import FAMILIES
from forcemill.engine.terms import FunctionTerm

# µs on one core of an AMD EPYC, by kernel: for each neighbour, and for each angle between two.
_PER_NEIGHBOUR = {"pair": 0.007, "embedding": 0.012, "multipole": 0.022, "bond_order": 0.02}
_PER_ANGLE = {"embedding": 0.017, "bond_order": 0.25}
_PER_FORMULA_ANGLE = 0.045  # with exponentials, in place of splines
_PER_ATOM = 0.05
_PER_NEIGHBOUR_OTHERWISE = 0.1


def typical_cell(frames: Sequence[Frame]) -> Frame:
    """Return, of the structures with most elements, the one that holds the atom of median density."""
    bulk = [frame for frame in frames if frame.pbc.all()]
    most = max(len(set(frame.species)) for frame in bulk or frames)
    mixed = [frame for frame in bulk or frames if len(set(frame.species)) == most]
    if not bulk:
        return max(mixed, key=len)
    mixed.sort(key=lambda frame: frame.volume / len(frame))
    atoms = list(accumulate(map(len, mixed)))
    return mixed[bisect_left(atoms, atoms[-1] / 2)]


def neighbour_counter(potential: Potential, cell: Frame) -> Callable[[float], float]:
    """Return a function that gives an atom's mean number of neighbours within a distance."""
    distances = Batch([cell], potential.elements, potential.cutoff).bonds().distances
    return lambda cutoff: float(np.count_nonzero(distances < cutoff) / len(cell))


def classical_cost(potential: Potential, cell: Frame) -> float:
    """Return µs per atom and step. The core is left out, since it is folded into a table."""
    within, cost = neighbour_counter(potential, cell), _PER_ATOM
    for term in potential.terms:
        if not isinstance(term, FunctionTerm):
            cost += _PER_NEIGHBOUR_OTHERWISE * within(term.cutoff)
        elif not term.is_core:
            cost += _term_cost(term, within)
    return cost


def _term_cost(term: FunctionTerm, within: Callable[[float], float]) -> float:
    reach = dict.fromkeys(term.functions, 0.0)
    for role, _, function in term.distinct():
        reach[role] = max(reach[role], function.cutoff if np.isfinite(function.cutoff) else 0.0)
    cost = 0.0
    for piece in FAMILIES[term.family]:
        roles = [role for role in piece.roles if role]
        # LAMMPS takes all functions of a kernel as far as the one that reaches furthest.
        count = within(term.cutoff if piece.kernel == "multipole" else max(reach[role] for role in roles))
        cost += _PER_NEIGHBOUR.get(piece.kernel, 0.0) * count
        if "angular" in roles:
            per_angle = max(_PER_ANGLE[piece.kernel], _PER_FORMULA_ANGLE * term.has_fixed_forms)
            cost += per_angle * count * max(count - 1, 0.0) / 2
    return cost
