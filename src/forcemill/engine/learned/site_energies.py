"""What learned terms share: an energy that is a sum over atoms of a function of their descriptors."""

from collections.abc import Callable

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.engine.batch import Batch, Bonds
from forcemill.engine.learned.environments import Descriptor, Environments
from forcemill.engine.prediction import Prediction

SiteEnergies = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""From descriptors and elements to energies (atoms, models) and their slopes (atoms, models, size)."""


def add_sites(prediction: Prediction, bonds: Bonds, energies: Floats, gradients: Floats) -> None:
    """Add each atom's energy, and the rows that follow from dE/d(bond vector), (bonds, 3)."""
    batch = prediction.batch
    prediction.energies += np.bincount(batch.frame_of_atom, energies, len(batch.frames))
    prediction.add_bond_gradients(bonds, gradients)
    if "energies" in prediction.wanted:
        prediction.per_atom["energies"] = prediction.per_atom.get("energies", 0.0) + energies


def add_site_energies(
    descriptor: Descriptor, indices: Ints, model: SiteEnergies, batch: Batch, prediction: Prediction
) -> None:
    """Add the first model's rows. The spread of a force component over any others is the uncertainty.

    ``indices`` gives the descriptor's element for each of the batch's.
    """
    bonds = batch.bonds(descriptor.reach)
    atoms = Environments.of(bonds, indices[batch.species])
    energies, slopes = model(descriptor.values(atoms), atoms.centres)
    gradients = descriptor.gradients(atoms, slopes)
    add_sites(prediction, bonds, energies[:, 0], gradients[..., 0])
    if energies.shape[1] > 2:
        forces = np.zeros((len(atoms), 3, energies.shape[1] - 1))
        np.add.at(forces, bonds.centres, gradients[..., 1:])
        np.subtract.at(forces, bonds.neighbours, gradients[..., 1:])
        spread = np.sqrt(forces.var(axis=2, ddof=1).mean(axis=1))
        prediction.per_atom["uncertainty"] = np.hypot(prediction.per_atom.get("uncertainty", 0.0), spread)
