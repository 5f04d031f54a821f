"""The relaxed crystal, from which every property starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from forcemill.base.records import Record
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.subject import Failed

if TYPE_CHECKING:
    from ase import Atoms

_NOT_RELAXED = "needs the relaxed crystal"


class Relaxation(Record, omit_defaults=True):
    """One crystal as it was given, and either its minimum or why it has none."""

    given: Structure
    formula: str
    origin: str | None
    cohesive_energy_determined: bool
    te: float | None  # K
    failed: str | None = None
    lattice_constants: list[float] | None = None  # Å, of the given cell
    lattice_angles: list[float] | None = None
    volume_per_atom: float | None = None
    cohesive_energy: float | None = None  # eV/atom; None also if the isolated atoms are not known
    energy: float | None = None  # eV/atom
    space_group: str | None = None
    space_group_number: int | None = None
    primitive: Structure | None = None


@dataclass(frozen=True)
class Crystal:
    """A crystal after its relaxation. If that failed, asking for the relaxed cell raises ``Failed``."""

    name: str
    relaxed: Mapping[str, Relaxation]  # of all crystals

    @property
    def record(self) -> Relaxation:
        return self.relaxed[self.name]

    @property
    def has_relaxed(self) -> bool:
        return self.record.failed is None

    @property
    def others(self) -> "list[Crystal]":
        return [Crystal(name, self.relaxed) for name in self.relaxed if name != self.name]

    @cached_property
    def given(self) -> "Atoms":
        return self.record.given.to_atoms()

    @property
    def elements(self) -> list[str]:
        return list(dict.fromkeys(self.record.given.symbols))

    @cached_property
    def primitive(self) -> "Atoms":
        """The relaxed primitive cell, in the axes of the given one."""
        if self.record.primitive is None:
            raise Failed(_NOT_RELAXED)
        return self.record.primitive.to_atoms()

    @cached_property
    def conventional(self) -> "Atoms":
        """The relaxed conventional cell, in the standard axes."""
        from forcemill.validation.crystals.cells import conventional_cell

        return conventional_cell(self.primitive)

    @property
    def nearest_conventional(self) -> "Atoms":
        """The relaxed conventional cell, or else the given one, for checks that need no equilibrium."""
        from forcemill.validation.crystals.cells import conventional_cell

        return self.conventional if self.has_relaxed else conventional_cell(self.given)

    @property
    def energy(self) -> float:
        """eV/atom."""
        if self.record.energy is None:
            raise Failed(_NOT_RELAXED)
        return self.record.energy
