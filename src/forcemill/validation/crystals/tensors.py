"""Stiffness tensors in Voigt's notation, under rotation and symmetry."""

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import VOIGT_PAIRS, symmetry

_FIRST_TETRAGONAL_GROUP = 75

_LEAST_STIFFNESS = 1e-4  # of the largest eigenvalue; anything less is zero
# The first space group of each Laue class or system, and its independent elastic constants.
_INDEPENDENT = (
    (195, "11 12 44"),
    (168, "11 12 13 33 44"),
    (143, "11 12 13 14 15 33 44"),
    (75, "11 12 13 16 33 44 66"),
    (1, " ".join(f"{i}{j}" for i in range(1, 7) for j in range(i, 7))),
)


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


def independent_constants(space_group: int) -> list[str]:
    """Return the indices, such as "12", of the constants that a crystal of this space group may have."""
    return next(names for first, names in _INDEPENDENT if space_group >= first).split()


def is_stable(tensor: Floats) -> bool:
    """Born's criterion, for any symmetry: every strain costs energy."""
    eigenvalues = np.linalg.eigvalsh(tensor)
    return bool(eigenvalues[0] > _LEAST_STIFFNESS * abs(eigenvalues[-1]))


def bulk_weights(tensor: Floats) -> Floats:
    """Return dB/dC, (6, 6), of Hill's bulk modulus B = Σ C·dB/dC. An unstable crystal has only Voigt's."""
    hydrostatic = np.array([1.0, 1, 1, 0, 0, 0])
    voigt = np.outer(hydrostatic, hydrostatic) / 9
    if not is_stable(tensor):
        return np.asarray(voigt)
    strain = np.linalg.solve(tensor, hydrostatic)
    return np.asarray((voigt + np.outer(strain, strain) / (strain @ hydrostatic) ** 2) / 2)
