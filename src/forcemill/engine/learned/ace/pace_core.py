"""The repulsive cores that a file for ``pair_style pace`` can hold."""

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.pace_model import Bond, PaceModel
from forcemill.engine.learned.ace.radial import fade_in


class Cores:
    def __init__(self, model: PaceModel, atoms: Surroundings) -> None:
        self._model, self._atoms, bonds = model, atoms, atoms.bonds
        self._values, self._slopes = np.zeros((2, len(bonds.distances)))
        centres, neighbours = atoms.species[bonds.centres], atoms.species[bonds.neighbours]
        for centre, row in enumerate(model.bonds):
            for neighbour, bond in enumerate(row):
                if bond.prehc:
                    own = (centres == centre) & (neighbours == neighbour) & (bonds.distances < bond.rcut)
                    self._values[own], self._slopes[own] = _gaussian(bond, bonds.distances[own])

    def joined(self, energies: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """Return the atoms' energies and the bonds' gradients, given those of the expansion alone."""
        bonds, species = self._atoms.bonds, self._atoms.species
        core = np.bincount(bonds.centres, self._values, len(energies)).astype(float)
        ends, widths = np.array([(e.rho_core_cutoff, e.drho_core_cutoff) for e in self._model.embeddings]).T
        gone, by_core = fade_in(core, (ends - widths)[species], ends[species])
        radial = (1 - energies * by_core)[bonds.centres] * self._slopes / bonds.distances
        gradients = (1 - gone)[bonds.centres, None] * gradients + radial[:, None] * bonds.vectors
        return (1 - gone) * energies + core, gradients


def _gaussian(bond: Bond, r: Floats) -> tuple[Floats, Floats]:
    bare = abs(bond.prehc) * np.exp(-abs(bond.lambdahc) * r * r) / r
    phase = np.pi * r / bond.rcut
    taper, taper_slope = (1 + np.cos(phase)) / 2, -np.pi / 2 / bond.rcut * np.sin(phase)
    values = bare * taper
    slopes = bare * taper_slope - values * (2 * abs(bond.lambdahc) * r + 1 / r)
    if bond.inner_cutoff_type != "distance":
        return values, slopes
    gone, gone_slope = fade_in(r, bond.rcut_in - bond.dcut_in, bond.rcut_in)
    return values * (1 - gone), slopes * (1 - gone) - values * gone_slope
