"""Elastic constants with relaxed ions, the moduli that follow, and Born's stability criterion."""

from typing import Any

import numpy as np
from ase import Atoms

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.validation.crystals.cells import VOIGT_PAIRS, point_group, strained, symmetry
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.relax import relax
from forcemill.validation.subject import Failed, Subject

_FIRST_TETRAGONAL_GROUP = 75
_LARGEST_SHIFT = 0.2  # Å; ions that move further under a small strain have left the structure
_LEAST_STIFFNESS = 1e-4  # of the largest eigenvalue; anything less is zero


def elastic(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the tensor in GPa, in the axes of the given cell and in the standard ones, and the moduli."""
    tensor = GPA_PER_EV_PER_A3 * stiffness(subject, crystal.primitive)
    return {
        "elastic_constants": _tidy(tensor),
        "elastic_constants_standard": _tidy(rotated(tensor, standard_axes(crystal.primitive))),
        "elastic_eigenvalues": np.linalg.eigvalsh(tensor).tolist(),
        "born_stable": is_stable(tensor),
        **_moduli(tensor),
    }


def stiffness(subject: Subject, atoms: Atoms) -> Floats:
    """Return dσ/dε in eV/Å³, (6, 6), by central differences, averaged over the point group."""
    step = subject.precision.strain
    columns = [
        _relaxed_stress(subject, strained(atoms, strain)) - _relaxed_stress(subject, strained(atoms, -strain))
        for strain in step * np.eye(6)
    ]
    return symmetrised(np.transpose(columns) / (2 * step), point_group(atoms))


def _relaxed_stress(subject: Subject, atoms: Atoms) -> Floats:
    relaxed = relax(subject, atoms, subject.precision.force)[0] if len(atoms) > 1 else atoms
    if np.abs(relaxed.positions - atoms.positions).max() > _LARGEST_SHIFT:
        raise Failed("the ions leave their sites under a small strain")
    return subject.stress(relaxed)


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


def _moduli(tensor: Floats) -> dict[str, float]:
    """Return Hill's averages for a polycrystal."""
    bulk = float((bulk_weights(tensor) * tensor).sum())
    if not is_stable(tensor):
        return {"bulk_modulus": bulk}
    compliance = np.linalg.inv(tensor)
    voigt_shear = (np.trace(tensor[:3, :3]) / 2 - tensor[:3, :3].sum() / 6 + np.trace(tensor[3:, 3:])) / 5
    reuss_shear = 15 / (
        6 * np.trace(compliance[:3, :3]) - 2 * compliance[:3, :3].sum() + 3 * np.trace(compliance[3:, 3:])
    )
    shear = float(voigt_shear + reuss_shear) / 2
    return {
        "bulk_modulus": bulk,
        "shear_modulus": shear,
        "youngs_modulus": 9 * bulk * shear / (3 * bulk + shear),
        "poisson_ratio": (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear),
    }


def _tidy(tensor: Floats) -> Any:
    """Return lists in which what symmetry forbids is exactly zero."""
    return np.where(np.abs(tensor) < 1e-6 * np.abs(tensor).max(), 0.0, tensor).tolist()
