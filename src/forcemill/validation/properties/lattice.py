"""The relaxed crystal, from which every other property starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Settings
from forcemill.validation.crystals.cells import (
    SYMMETRY_TOLERANCE,
    conventional_cell,
    primitive_cell,
    scaled,
    shortest_distance,
    symmetry,
)
from forcemill.validation.crystals.named import from_json, to_json
from forcemill.validation.relax import relax
from forcemill.validation.subject import Failed, Subject

# A given cell counts as having any symmetry that it shows within one of these tolerances, in Å.
_TOLERANCES = (SYMMETRY_TOLERANCE, 0.03, 0.06)
# A rattled or randomly strained cell has next to no symmetry, and may settle into the one it came from.
_LAST_MONOCLINIC_GROUP = 15
_RATTLE = 0.15  # of a bond
_LEAST_BULK_MODULUS = 1e-4  # eV/Å³


@dataclass(frozen=True)
class Crystal:
    """A crystal after the relaxation job. If that failed, asking for the relaxed cell raises ``Failed``."""

    name: str
    relaxed: Mapping[str, Settings]  # the relaxation job's records of all crystals

    @property
    def record(self) -> Settings:
        return self.relaxed[self.name]

    @property
    def has_relaxed(self) -> bool:
        return "failed" not in self.record

    @property
    def others(self) -> "list[Crystal]":
        return [Crystal(name, self.relaxed) for name in self.relaxed if name != self.name]

    @cached_property
    def given(self) -> Atoms:
        return from_json(self.record["given"])

    @property
    def elements(self) -> list[str]:
        return list(dict.fromkeys(self.record["given"]["symbols"]))

    @cached_property
    def primitive(self) -> Atoms:
        """The relaxed primitive cell, in the axes of the given one."""
        return from_json(self._result("primitive"))

    @cached_property
    def conventional(self) -> Atoms:
        """The relaxed conventional cell, in the standard axes."""
        return conventional_cell(self.primitive)

    @property
    def nearest_conventional(self) -> Atoms:
        """The relaxed conventional cell, or else the given one, for checks that need no equilibrium."""
        return self.conventional if self.has_relaxed else conventional_cell(self.given)

    @property
    def energy(self) -> float:
        """eV/atom."""
        return float(self._result("energy"))

    def _result(self, key: str) -> Any:
        if not self.has_relaxed:
            raise Failed("needs the relaxed crystal")
        return self.record[key]


def relax_lattice(subject: Subject, given: Atoms) -> dict[str, Any]:
    """Return the lattice constants of the given cell, the cohesive energy and the relaxed primitive cell."""
    start = primitive_cell(given)
    relaxed, energy = relax_structure(subject, start)
    multiples = np.rint(given.cell.array @ np.linalg.inv(start.cell.array))
    parameters = Atoms(cell=multiples @ relaxed.cell.array).cell.cellpar()
    try:
        cohesive_energy: float | None = mean_atom_energy(subject, given) - energy
    except Failed:
        cohesive_energy = None
    return {
        "lattice_constants": parameters[:3].tolist(),
        "lattice_angles": parameters[3:].tolist(),
        "volume_per_atom": relaxed.get_volume() / len(relaxed),
        "cohesive_energy": cohesive_energy,
        "energy": energy,
        "space_group": symmetry(relaxed).international,
        "space_group_number": int(symmetry(relaxed).number),
        "primitive": to_json(primitive_cell(relaxed)),
    }


def mean_atom_energy(subject: Subject, atoms: Atoms) -> float:
    counts = atoms.symbols.formula.count()
    return float(sum(n * subject.atom_energy(element) for element, n in counts.items()) / len(atoms))


def relax_structure(subject: Subject, start: Atoms) -> tuple[Atoms, float]:
    """Return the structure with cell and ions relaxed, and its energy per atom. Its symmetry must hold."""
    relaxed, energy = relax(subject, start, subject.precision.force, cell=True)
    before, after = symmetry(start), symmetry(relaxed)
    untidy = before.number <= _LAST_MONOCLINIC_GROUP and after.number > before.number
    if after.number not in _space_groups(start) and not (untidy and _settled(start, relaxed)):
        raise Failed(
            f"the symmetry changed from {before.international} to {after.international} in the relaxation"
        )
    # Atoms that are out of each other's reach feel no force either.
    tension = subject.stress(scaled(relaxed, 1.01))[:3].mean()
    if tension < 0.03 * _LEAST_BULK_MODULUS:
        raise Failed("the crystal is not bound: nothing resists its expansion")
    return relaxed, energy / len(relaxed)


def _space_groups(atoms: Atoms) -> set[int]:
    return {symmetry(atoms, tolerance).number for tolerance in _TOLERANCES}


def _settled(start: Atoms, relaxed: Atoms) -> bool:
    """Return whether the relaxation only undid a rattle and a small distortion."""
    stretches = np.linalg.svd(np.linalg.solve(start.cell.array, relaxed.cell.array), compute_uv=False)
    fractions = relaxed.get_scaled_positions(wrap=False) - start.get_scaled_positions(wrap=False)
    moves = np.linalg.norm((fractions - fractions.mean(axis=0)) @ relaxed.cell.array, axis=1)
    rms_move = np.sqrt(np.mean(moves**2))
    return bool(stretches.max() < 1.08 * stretches.min() and rms_move < _RATTLE * shortest_distance(relaxed))
