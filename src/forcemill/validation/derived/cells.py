"""A crystal's cells without defects, each reduced to a strain, a shift of the sublattices and some heat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.matching import Match, Template
from forcemill.validation.derived.levels import Level

ANHARMONIC = 1.0  # the harmonic energy is off by about this times itself times the motion in bonds
_STILL = 0.004  # of a bond; atoms that are this near their mean sites are not displaced
# In a vibrating crystal the cosine between all forces and all displacements is 0.4 to 0.8.
_LEAST_RESTORING = 0.3


def thermal_energy(match: Match) -> float:
    """Return -½ Σ force · displacement in eV, which in a harmonic crystal is the displacements' energy."""
    forces = match.frame.forces
    return (
        0.0 if forces is None else -0.5 * float(np.sum((forces - forces.mean(axis=0)) * match.displacements))
    )


@dataclass(eq=False)
class PerfectCell:
    """Shifts and forces are the means over each site of the primitive cell, in the crystal's own axes."""

    match: Match
    template: Template

    @cached_property
    def shifts(self) -> Floats:
        """(sites, 3), Å."""
        return self._means(self.match.displacements) @ np.linalg.inv(self.match.deformation)

    @cached_property
    def forces(self) -> Floats:
        """(sites, 3), eV/Å; the forces that do work on ``shifts``."""
        if (forces := self.match.frame.forces) is None:
            return np.zeros_like(self.shifts)
        return np.asarray(self._means(forces - forces.mean(axis=0)) @ self.match.deformation.T)

    @cached_property
    def motion(self) -> float:
        """The root mean square distance of the atoms from their shifted sites, in bonds."""
        rest = self.match.displacements - self._means(self.match.displacements)[self.match.sites]
        return float(np.sqrt(np.mean(np.sum(rest**2, axis=1)))) / self.template.bond

    @cached_property
    def heat(self) -> float:
        """The harmonic energy of that motion, in eV/atom."""
        of_shifts = -0.5 * float(np.sum(self.forces * self.shifts)) / len(self.shifts)
        return thermal_energy(self.match) / len(self.match.frame) - of_shifts

    @property
    def is_cold(self) -> bool:
        return self.motion < _STILL

    @property
    def is_harmonic(self) -> bool:
        """Whether the forces pull the atoms back to these sites. If not, they belong to another phase."""
        if self.is_cold or (forces := self.match.frame.forces) is None:
            return self.is_cold
        largest = 0.5 * np.sqrt(np.sum(forces**2) / len(forces)) * self.motion * self.template.bond
        return bool(self.heat > _LEAST_RESTORING * largest)

    @property
    def energy(self) -> float:
        """eV/atom without the heat; NaN if the frame has none."""
        frame = self.match.frame
        return np.nan if frame.energy is None else frame.energy / len(frame) - self.heat

    @property
    def error(self) -> float:
        """The anharmonic part that is left in ``energy``, in eV/atom."""
        return abs(self.heat) * self.motion * ANHARMONIC

    @property
    def level(self) -> Level:
        sites = len(self.template.unit)
        return Level(self.primitive(), self.energy * sites, self.error * sites)

    def primitive(self) -> Atoms:
        """Return the primitive cell with the frame's strain and shifts."""
        unit, deformation = self.template.unit, self.match.deformation
        positions = (unit.positions + self.shifts) @ deformation
        return Atoms(unit.numbers, positions=positions, cell=unit.cell.array @ deformation, pbc=True)

    def _means(self, vectors: Floats) -> Floats:
        sums = np.zeros((len(self.template.unit), 3))
        np.add.at(sums, self.match.sites, vectors)
        return sums / self.match.cells
