"""What a fitted potential gets besides its parameters: the range it has seen, and a core."""

import logging
from collections.abc import Sequence

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.core import core_term
from forcemill.engine.covalent import COVALENT_FORMS
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Key

logger = logging.getLogger(__name__)


def shortest_distances(frames: Sequence[Frame], elements: Sequence[str], reach: float) -> dict[Key, float]:
    """Return each pair's shortest distance (Å), but at most ``reach``."""
    shortest = np.full((len(elements), len(elements)), reach)
    for batch in batches(frames, elements, reach):
        bonds = batch.bonds()
        np.minimum.at(
            shortest.ravel(),
            batch.species[bonds.centres] * len(elements) + batch.species[bonds.neighbours],
            bonds.distances,
        )
    return {(a, b): float(shortest[i, j]) for i, a in enumerate(elements) for j, b in enumerate(elements)}


def add_core(potential: Potential, frames: Sequence[Frame], fitted_terms: int) -> None:
    """Add ZBL's repulsion below the shortest distances, which changes nothing that the frames see."""
    if unknown := [name for name in potential.elements if name not in atomic_numbers]:
        logger.warning("The potential gets no ZBL core, because %s is not a chemical element.", unknown[0])
        return
    # A pair that never came close may still bond: its core starts no further out than that bond.
    radii = {name: float(covalent_radii[atomic_numbers[name]]) for name in potential.elements}
    seen = shortest_distances(frames, potential.elements, 2 * max(radii.values()))
    shortest: dict[Key, float] = {
        (a, b): min(distance, radii[a] + radii[b]) for (a, b), distance in seen.items()
    }
    for placed in potential.functions():
        function = placed.function
        fitted = placed.term in potential.terms[:fitted_terms] and placed.term.family not in (
            *COVALENT_FORMS,
            "coulomb",
        )
        if fitted and placed.role == "pair" and isinstance(function, Analytic):
            # An attraction such as −C/r⁶ would outgrow the core.
            edge = shortest[placed.keys[0]]
            if not np.all(function.evaluate(edge * np.array([0.05, 0.2, 0.5]))[1] <= 0):
                function.linear_outside = (0.9 * edge, np.inf)
    potential.terms.append(core_term(potential.elements, shortest))
