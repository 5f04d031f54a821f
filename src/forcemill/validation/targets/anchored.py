"""A crystal that is held at its reference lattice constants while a potential is fitted.

Nothing is relaxed, so the rows exist for any potential. Once the stress vanishes there, they equal the
properties of the potential's own relaxed crystal.
"""

from collections.abc import Mapping

import numpy as np
from ase import Atoms

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.fitting.rows import Point
from forcemill.validation.crystals.cells import deformed, primitive_cell, strain_tensor
from forcemill.validation.crystals.tensors import bulk_weights, standard_axes
from forcemill.validation.moving_crystal import Geometry, all_moves
from forcemill.validation.subject import FINE
from forcemill.validation.targets.fixed import FixedStructures

_LENGTHS = ("a", "b", "c")
_USUAL_BULK_MODULUS = 100.0  # GPa; it only turns a stress into a length


def at_reference_lengths(crystal: Atoms, known: Mapping[str, float]) -> Atoms:
    """Return the crystal with the known lattice constants. An edge as long as a follows a."""
    given = crystal.cell.lengths()
    lengths = [
        known.get(name, known.get("a", length) if abs(length - given[0]) < 1e-5 else length)
        for name, length in zip(_LENGTHS, given, strict=True)
    ]
    copy: Atoms = crystal.copy()
    copy.set_cell(crystal.cell.array * (lengths / given)[:, None], scale_atoms=True)
    return copy


class AnchoredCrystal:
    """``known`` are the reference values of lattice constants (Å) and elastic constants (GPa)."""

    def __init__(self, crystal: Atoms, known: Mapping[str, float]) -> None:
        crystal = at_reference_lengths(crystal, known)
        primitive = primitive_cell(crystal)
        turn = standard_axes(primitive).T
        primitive, self._edges = deformed(primitive, turn), crystal.cell.array @ turn
        self._volume = primitive.get_volume()
        self._bulk_modulus = known.get("bulk_modulus") or (
            (known["C11"] + 2 * known["C12"]) / 3 if {"C11", "C12"} <= known.keys() else _USUAL_BULK_MODULUS
        )
        moves = all_moves(len(primitive))
        self._has_stiffness = bool(known.keys() - set(_LENGTHS))
        steps = FINE.strain * np.eye(len(moves.strains))[: None if self._has_stiffness else 0]
        points = np.vstack([np.zeros(len(moves.strains)), steps, -steps])
        geometry = Geometry(tuple(primitive.symbols), primitive.positions, primitive.cell.array)
        frames, self._weights = geometry.probes(moves, points)
        self._structures = FixedStructures(frames)

    def values(self, point: Point) -> dict[str, Floats]:
        """Return each row's value, followed by its derivatives if the point wants them."""
        slopes = GPA_PER_EV_PER_A3 / self._volume * self._weights @ self._structures.labels(point)
        if not self._has_stiffness:
            return self._lengths(slopes[0, :6])
        plus, minus = np.split(slopes[1:], 2)
        hessian = (plus - minus) / (4 * FINE.strain)
        hessian = hessian + hessian.transpose(1, 0, 2)
        if not np.isfinite(hessian).all():
            hessian = np.zeros_like(hessian)
        # The ions follow each strain. A change in how they follow is of second order.
        yielding = np.linalg.pinv(hessian[6:, 6:, 0], rcond=1e-7, hermitian=True)
        strains = np.hstack([np.eye(6), -hessian[:6, 6:, 0] @ yielding])
        tensor = np.einsum("ia,abq,jb->ijq", strains, hessian, strains, optimize=len(hessian) > 12)
        gradient = slopes[0]
        gradient[:, 1:] -= np.tensordot(yielding @ gradient[6:, 0], hessian[6:, :, 1:], 1)
        return {
            **self._lengths(strains @ gradient),
            **{f"C{i + 1}{j + 1}": tensor[i, j] for i, j in np.ndindex(6, 6)},
            "bulk_modulus": np.tensordot(bulk_weights(tensor[..., 0]), tensor),
        }

    def _lengths(self, stress: Floats) -> dict[str, Floats]:
        """Return the edges once this stress (GPa) is gone, in an isotropic solid with Poisson's ratio 1/3."""
        strain = (stress[:3].sum(axis=0) * [[1], [1], [1], [0], [0], [0]] - 4 * stress) / 3
        strain *= np.array([1, 1, 1, 2, 2, 2])[:, None] / self._bulk_modulus
        lengths = np.linalg.norm(self._edges, axis=1)
        stretches = [[edge @ strain_tensor(unit) @ edge for unit in np.eye(6)] for edge in self._edges]
        changes = stretches @ strain / lengths[:, None]
        changes[:, 0] += lengths
        return dict(zip(_LENGTHS, changes, strict=True))
