"""Stiffness tensors in Voigt's notation, under rotation and symmetry."""

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import VOIGT_PAIRS, symmetry

_FIRST_TETRAGONAL_GROUP = 75


def standard_axes(atoms: Atoms) -> Floats:
    """Return the rotation to the axes in which constants are quoted.

    Below tetragonal symmetry authors differ on the order of the axes, so the given ones are kept.
    """
    dataset = symmetry(atoms)
    return np.array(dataset.std_rotation_matrix) if dataset.number >= _FIRST_TETRAGONAL_GROUP else np.eye(3)


def rotated(tensor: Floats, rotation: Floats) -> Floats:
    """Return stiffness tensors (..., 6, 6) after the rotation r → rotation @ r."""
    bond = np.array(
        [
            [
                rotation[i, k] * rotation[j, m] + (k != m) * rotation[i, m] * rotation[j, k]
                for k, m in VOIGT_PAIRS
            ]
            for i, j in VOIGT_PAIRS
        ]
    )
    return np.asarray(bond @ tensor @ bond.T)


def symmetrised(tensor: Floats, rotations: Floats) -> Floats:
    mean = np.mean([rotated(tensor, rotation) for rotation in rotations], axis=0)
    return np.asarray((mean + np.swapaxes(mean, -1, -2)) / 2)
