"""One crystal, with the frames that show it and its energy under strain."""

from collections.abc import Sequence

from ase import Atoms

from forcemill.base.frames import Frame
from forcemill.validation.crystals.matching import Match, Template
from forcemill.validation.derived.cells import PerfectCell
from forcemill.validation.derived.ions import ions_follow_strain
from forcemill.validation.derived.strain_energy import StrainEnergy, fit_strain_energy
from forcemill.validation.derived.strains import Invariants

WARMEST = 0.09  # of a bond; beyond this scatter about the sites, a crystal is far from harmonic


class Host:
    def __init__(self, crystal: Atoms, frames: Sequence[Frame]) -> None:
        self.template = template = Template(crystal)
        self.notes: list[str] = []
        self.matches: list[Match] = list(filter(None, map(template.match, frames)))
        needs_forces = ions_follow_strain(template)
        perfect = (PerfectCell(m, template) for m in self.matches if not m.defects and m.scatter < WARMEST)
        self.cells = [
            cell
            for cell in perfect
            if cell.match.frame.forces is not None or (cell.is_cold and not needs_forces)
        ]
        self.fits = self._fits() if self.cells else []  # the most trusted first

    def _fits(self) -> list[StrainEnergy]:
        invariants = Invariants(self.template.rotations, 4 if len(self.template.rotations) >= 8 else 3)
        kinds = [False] if all(cell.is_cold for cell in self.cells) else [False, True]
        fits = (
            fit_strain_energy(self.template, invariants, self.cells, from_stress, warm)
            for warm in kinds
            for from_stress in (True, False)
        )
        return list(filter(None, fits))
