"""One crystal, with the frames that show it and its energy under strain."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import deformed
from forcemill.validation.crystals.matching import Match, Template
from forcemill.validation.derived.cells import PerfectCell
from forcemill.validation.derived.ions import ions_follow_strain
from forcemill.validation.derived.levels import Level, quadrature
from forcemill.validation.derived.strain_energy import StrainEnergy, fit_strain_energy
from forcemill.validation.derived.strains import HYDROSTATIC, strain_of

WARMEST = 0.09  # of a bond; beyond this scatter about the sites, a crystal is far from harmonic
GRID_ERROR = 0.001  # eV/atom, between cells of different shape, whose k-points differ
_SMALL_STRAIN, _LARGEST_STRAIN = 0.03, 0.13
_USUAL_STIFFNESS = 20.0  # eV; C11 times the atomic volume, where the data do not give it
_WELL_PLACED = 0.003  # eV/atom; a cell's energy must be carried to the crystal at rest this well


class Host:
    def __init__(self, template: Template, matches: Sequence[Match]) -> None:
        self.template, self.matches = template, matches
        self.notes: list[str] = []
        needs_forces = ions_follow_strain(template)
        perfect = (PerfectCell(m, template) for m in matches if not m.defects and m.scatter < WARMEST)
        self.cells = [
            cell
            for cell in perfect
            if cell.is_harmonic and (cell.match.frame.forces is not None or not needs_forces)
        ]
        self.fits = self._fits() if self.cells else []  # the most trusted first

    @staticmethod
    def among(template: Template, frames: Sequence[Frame]) -> "Host":
        return Host(template, list(filter(None, map(template.match, frames))))

    @cached_property
    def fit(self) -> StrainEnergy | None:
        """The fit that knows best what a small strain costs."""
        probes = np.eye(3) + 0.02 * np.array([np.eye(3), np.diag([1, -1, 0]), 1 - np.eye(3)])
        return min(
            self.fits,
            key=lambda fit: sum(fit.energy(fit.stretch @ probe)[1] for probe in probes),
            default=None,
        )

    @cached_property
    def elastic_fits(self) -> list[StrainEnergy]:
        """Elastic constants are slopes at rest, and a metal's stress bends in ways that no polynomial
        follows.

        So the stresses of small strains come first.
        """
        near = fit_strain_energy(self.template, self.cells, True, False, _SMALL_STRAIN) if self.fits else None
        is_new = near and len(near.cells) + len(near.outliers) < len(self.fits[0].cells)
        return [near, *self.fits] if near and is_new else self.fits

    @property
    def stiffness(self) -> float:
        """C11 times the atomic volume, in eV."""
        return float(np.trace(self.fit.stiffness[:3, :3]) / 3) if self.fit else _USUAL_STIFFNESS

    @property
    def bulk_stiffness(self) -> float:
        """The bulk modulus times the atomic volume, in eV."""
        return float(HYDROSTATIC @ self.fit.stiffness @ HYDROSTATIC / 9) if self.fit else self.stiffness / 1.5

    def strain(self, deformation: Floats) -> Floats:
        """Return the strain against the crystal at rest, or else against the template."""
        return self.fit.strain(deformation) if self.fit else strain_of(deformation)

    def relaxation(self, forces: Floats | None) -> float:
        """Return a rough energy in eV that atoms under these forces would gain by relaxing."""
        if forces is None:
            return np.nan
        # An atom's spring is about 2.5 C11 Ω / bond², but the modes that relax are softer.
        return float(np.sum(forces**2)) / (2 * 1.5 * self.stiffness / self.template.bond**2)

    @cached_property
    def rest_energies(self) -> dict[PerfectCell, tuple[float, float]]:
        """What each cell says of the energy per atom at rest, and how well."""
        cells = [cell for cell in self.cells if np.isfinite(cell.energy)]
        if self.fit is None or not cells:
            return {}
        costs, errors = self.fit.energies(np.array([cell.match.deformation for cell in cells]))
        return {
            cell: (
                cell.energy - cost,
                quadrature(error, 0.03 * cost, cell.error, self.relaxation(cell.forces) / len(cell.forces)),
            )
            for cell, cost, error in zip(cells, costs, errors, strict=True)
        }

    @cached_property
    def zeros(self) -> list[tuple[float, float]]:
        """The energy per atom at rest and its uncertainty, from each batch of like cells; the best first."""
        batches = defaultdict(list)
        for cell, (energy, error) in self.rest_energies.items():
            batches[len(cell.match.frame), cell.is_cold].append((error, energy))
        zeros = []
        for batch in batches.values():
            errors, energies = np.transpose(sorted(batch))
            best = energies[errors < 2 * errors[0] + 1e-4]
            zeros.append((float(np.median(best)), quadrature(errors[0], float(np.std(best)))))
        return sorted(zeros, key=lambda zero: zero[1])

    @cached_property
    def zero_error(self) -> float:
        """By how much the energy per atom of a cell of another shape may be off, in eV."""
        gaps = [
            np.sqrt(max((energy - self.zeros[0][0]) ** 2 - (2 * error) ** 2, 0))
            for energy, error in self.zeros[1:]
        ]
        return quadrature(GRID_ERROR, max(gaps, default=0) / 2)

    @cached_property
    def at_rest(self) -> Level | None:
        """The primitive cell without stress or heat, if the data give its energy."""
        if self.fit is None or not self.zeros or self.zeros[0][1] > _WELL_PLACED:
            return None
        unit = deformed(self.template.unit, self.fit.stretch)
        return Level(unit, self.zeros[0][0] * len(unit), self.zeros[0][1] * len(unit))

    @cached_property
    def lowest(self) -> Level | None:
        """The crystal at rest, or else the lowest of its cold cells."""
        cells = [cell for cell in self.cells if cell.is_cold and np.isfinite(cell.energy)]
        if self.at_rest or not cells:
            return self.at_rest
        return min(cells, key=lambda cell: cell.energy + 2 * cell.error).level

    def _fits(self) -> list[StrainEnergy]:
        kinds = [False] if all(cell.is_cold for cell in self.cells) else [False, True]
        fits = (
            fit_strain_energy(self.template, self.cells, from_stress, warm, _LARGEST_STRAIN)
            for warm in kinds
            for from_stress in (True, False)
        )
        return list(filter(None, fits))
