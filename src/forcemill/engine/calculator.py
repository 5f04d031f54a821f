"""The ASE calculator. It runs the same kernels as the fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, PropertyNotImplementedError, all_changes

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.ionic.charges import charges_in
from forcemill.engine.ionic.ewald import warn_if_charged
from forcemill.engine.potential import Potential
from forcemill.engine.validity import beyond_the_data

_SKIN = 0.5  # Å beyond the cutoff, so that a neighbour list lasts for many steps
_ALWAYS = ("energy", "free_energy", "forces", "stress")
_ON_REQUEST = ("energies", "uncertainty", "dipoles", "dipole_anisotropy")


class Calculator(BaseCalculator):
    """Gives the energy that LAMMPS gives for the export: no offsets are added.

    A potential that depends on the electron temperature needs ``te``, in K.
    """

    implemented_properties: list[str] = [*_ALWAYS, *_ON_REQUEST]

    def __init__(self, potential: Potential, te: float | None = None) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.potential, self._te = potential, te
        self._engine = Engine(potential.at(te))
        self._cutoff = potential.cutoff
        self._unwarned_charges = charges_in(self._engine.potential.terms)
        self._batch: Batch | None = None
        self.atoms: Atoms | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.potential, self._te)  # a copy builds its own kernels

    def _get_name(self) -> str:
        return "forcemill"

    def reset(self) -> None:
        self.results = {}

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        if self.atoms is None:
            return list(all_changes)
        old, new = self.atoms, atoms
        pairs = {
            "numbers": (old.numbers, new.numbers),
            "positions": (old.positions, new.positions),
            "cell": (old.cell.array, new.cell.array),
            "pbc": (old.pbc, new.pbc),
        }
        return [name for name, (before, now) in pairs.items() if before.tobytes() != now.tobytes()]

    def get_property(self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True) -> Any:
        if name not in self.implemented_properties:
            raise PropertyNotImplementedError(f"{name} property not implemented")
        atoms = self.atoms if atoms is None else atoms
        assert atoms is not None, "the calculator has not been given any atoms"
        if (changes := self.check_state(atoms)) or name not in self.results:
            if not allow_calculation:
                return None
            self.calculate(atoms, [name], changes)
        if name not in self.results:
            raise PropertyNotImplementedError(f"this potential gives no {name} for these atoms")
        result = self.results[name]
        return result.copy() if isinstance(result, np.ndarray) else result

    def calculate(
        self, atoms: Atoms, properties: Sequence[str] = (), system_changes: Sequence[str] = ()
    ) -> None:
        self.results = {}
        batch = self._follow(atoms)
        prediction = self._engine.predict(batch, wanted=properties)
        if not np.isfinite(prediction.rows.sum()):
            self._engine.explain_non_finite([batch])
        energy = float(prediction.energies[0])
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "forces": prediction.forces,
            **prediction.per_atom,
        }
        if batch.volumes[0] > 0:
            self.results["stress"] = prediction.strain_slopes[0] / batch.volumes[0]
        if "uncertainty" in properties and self.potential.ensemble is not None:
            self.results["uncertainty"] = self._force_spread(batch)

    def outside_range(self, atoms: Atoms) -> str | None:
        """Say how the structure goes beyond the data that the potential was fitted to, if it does."""
        if self.check_state(atoms):
            self.results = {}
        return beyond_the_data(self._engine, self._follow(atoms))

    @cached_property
    def _ensemble_engine(self) -> Engine:
        assert self.potential.ensemble is not None
        return Engine(self.potential, self.potential.ensemble.parameters)

    def _force_spread(self, batch: Batch) -> Floats:
        """Return the ensemble's standard deviation of a force component on each atom, in eV/Å."""
        ensemble = self.potential.ensemble
        assert ensemble is not None
        forces = [self._ensemble_engine.predict(batch, member).forces for member in ensemble.members]
        spread: Floats = ensemble.scale * np.sqrt(np.var(forces, axis=0, ddof=1).mean(axis=1))
        return spread

    def _follow(self, atoms: Atoms) -> Batch:
        """Bring the batch up to date, listing neighbours again only when some could have been missed."""
        changes, known, batch = self.check_state(atoms), self.atoms, self._batch
        self.atoms = None  # in case the new structure is refused
        if known is None or batch is None or "numbers" in changes or "pbc" in changes:
            known = atoms.copy()
            frame = Frame(tuple(atoms.symbols), known.positions, known.cell.array, known.pbc, te=self._te)
            batch = self._batch = Batch([frame], self.potential.elements, self._cutoff + _SKIN)
            if self._unwarned_charges and warn_if_charged(self._unwarned_charges, [frame]):
                self._unwarned_charges = None
            self._listed_at = atoms.positions.copy(), atoms.cell.array.copy()
        elif changes:
            known.positions[:] = batch.positions[:] = atoms.positions
            if "cell" in changes:
                known.cell.array[:] = atoms.cell.array
                batch.set_cells(atoms.cell.array[None])
            if self._approach(atoms) < _SKIN:
                batch.follow_atoms()
            else:
                batch.find_neighbours()
                self._listed_at = atoms.positions.copy(), atoms.cell.array.copy()
        self.atoms = known
        return batch

    def _approach(self, atoms: Atoms) -> float:
        """Return the most, in Å, by which an unlisted pair can have come closer."""
        positions, cell = self._listed_at
        shrinkage = 0.0
        if cell.tobytes() != atoms.cell.array.tobytes():
            if np.linalg.det(cell) == 0:
                return np.inf
            deformation = np.linalg.solve(cell, atoms.cell.array)
            positions = positions @ deformation
            shrinkage = (self._cutoff + _SKIN) * float(np.linalg.norm(deformation - np.eye(3)))
        moved = atoms.positions - positions
        return shrinkage + 2 * float(np.sqrt(np.einsum("ij,ij->i", moved, moved).max(initial=0.0)))
