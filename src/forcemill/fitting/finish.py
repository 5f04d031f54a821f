"""What a fitted potential gets besides its parameters: a core, and a word on its zero of energy."""

import logging
from collections.abc import Sequence

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.core import core_term
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Key
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.config import Config

logger = logging.getLogger(__name__)

_BEYOND_BOND = 1.8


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


def _has_nuclei(potential: Potential) -> bool:
    if unknown := [name for name in potential.elements if name not in atomic_numbers]:
        logger.warning("The potential gets no ZBL core, because %s is not a chemical element.", unknown[0])
    return not unknown


def add_core_under_bonds(potential: Potential, scales: Scales) -> None:
    """Add ZBL's repulsion for a model that is then fitted on top.

    It sets in beyond the second neighbours, where it is so weak that its onset leaves no mark on the forces.
    """
    if _has_nuclei(potential):
        onsets: dict[Key, float] = {
            (a, b): min(_BEYOND_BOND * max(scales.bonds[a], scales.bonds[b]), scales.cutoff)
            for a in potential.elements
            for b in potential.elements
        }
        potential.terms.append(core_term(potential.elements, onsets))


def add_core(potential: Potential, frames: Sequence[Frame]) -> None:
    """Add ZBL's repulsion below the shortest distances, which changes nothing that the frames see."""
    if not _has_nuclei(potential):
        return
    # A pair that never came close may still bond: its core starts no further out than that bond.
    radii = {name: float(covalent_radii[atomic_numbers[name]]) for name in potential.elements}
    seen = shortest_distances(frames, potential.elements, 2 * max(radii.values()))
    shortest: dict[Key, float] = {
        (a, b): min(distance, radii[a] + radii[b]) for (a, b), distance in seen.items()
    }
    for placed in potential.functions():
        function = placed.function
        term = placed.term
        fitted = term in potential.own_terms and not (term.charged or term.has_fixed_forms)
        if fitted and placed.role == "pair" and isinstance(function, Analytic):
            # An attraction such as −C/r⁶ would outgrow the core.
            edge = shortest[placed.keys[0]]
            if not np.all(function.evaluate(edge * np.array([0.05, 0.2, 0.5]))[1] <= 0):
                function.linear_outside = (0.9 * edge, np.inf)
    potential.terms.append(core_term(potential.elements, shortest))


def determines_cohesive_energy(potential: Potential, config: Config) -> bool:
    """Say whether the fit ties the energy of free atoms down, through their energies or through a target.

    A target of weight 0 does not.
    """
    known = (
        all(offset.fixed for offset in potential.offsets.values()) and not config.model.chemical_potentials
    )
    weights = (entry.fit or {} for entry in config.crystals if not isinstance(entry, str))
    return known or any(each.get("cohesive_energy") for each in weights)
