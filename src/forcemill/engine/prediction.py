"""What the terms of a potential add to: the rows of ckernels/api/rows.h."""

from collections.abc import Collection
from typing import Any

import numpy as np

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.engine.batch import Batch, Bonds
from forcemill.engine.binding import aligned_zeros, pointer


class EvaluationError(InputError):
    """The model has no value here. A fit rejects the step that led to it."""


class Prediction:
    """Rows: the forces on all atoms, then for each frame its energy and dE/d(strain)."""

    def __init__(self, batch: Batch, column_map: Floats | None = None, wanted: Collection[str] = ()) -> None:
        """``column_map`` is d(column)/d(free parameter); with it, the prediction has a Jacobian."""
        self.batch, self.column_map, self.wanted = batch, column_map, wanted
        n_forces = 3 * batch.n_atoms
        self.rows = np.zeros(n_forces + 7 * len(batch.frames))
        self.forces = self.rows[:n_forces].reshape(-1, 3)  # eV/Å
        self.energies = self.rows[n_forces::7]  # eV
        self.strain_slopes = self.rows[n_forces:].reshape(-1, 7)[:, 1:]  # eV; xx yy zz yz xz xy
        self.per_atom: dict[str, Floats] = {}
        stride = 0 if column_map is None else len(column_map)
        self.jacobian = None if column_map is None else aligned_zeros(len(self.rows), stride)
        # (bands, elements, columns): d(Σ density over an element's atoms)/d(column), if "density" is wanted
        self.density_tangents: Floats | None = None
        self.struct = ffi.new(
            "fm_rows *", [batch.n_atoms, pointer(self.rows), pointer(self.jacobian), stride]
        )

    @property
    def stresses(self) -> Floats:
        """(frames, 6), eV/Å³, positive in tension; NaN for a frame without volume."""
        volumes = np.where(self.batch.volumes > 0, self.batch.volumes, np.nan)
        stresses: Floats = self.strain_slopes / volumes[:, None]
        return stresses

    def parameter_jacobian(self) -> Floats:
        """Return d(rows)/d(free parameters)."""
        assert self.jacobian is not None and self.column_map is not None
        return self.jacobian @ self.column_map

    def scale_jacobian(self, factors: Floats) -> None:
        """Multiply each row of the Jacobian by its factor."""
        assert self.jacobian is not None and factors.shape == self.rows.shape
        lib.fm_scale_jacobian(self.struct, len(factors), pointer(factors))

    def add_bond_gradients(self, bonds: Bonds, gradients: Floats) -> None:
        """Add the forces and strain slopes that follow from dE/d(bond vector), shape (bonds, 3)."""
        gradients = np.ascontiguousarray(gradients, dtype=float).reshape(len(bonds.vectors), 3)
        lib.fm_add_bond_gradients(self._bonds(bonds), pointer(gradients), self.struct)

    def _bonds(self, bonds: Bonds) -> Any:
        arrays = bonds.first, self.batch.frame_of_atom, bonds.neighbours, bonds.vectors
        return ffi.new("fm_bonds *", [pointer(array) for array in arrays])
