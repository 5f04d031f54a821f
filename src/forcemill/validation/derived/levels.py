"""Structures of known energy, and the differences between them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ase import Atoms

from forcemill.base.frames import Frame
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import EnergyDifference


class Level(NamedTuple):
    atoms: Atoms
    energy: float  # eV, of the whole cell
    uncertainty: float = 0.0

    @staticmethod
    def of(frame: Frame) -> "Level":
        atoms = Atoms(list(frame.species), positions=frame.positions, cell=frame.cell, pbc=True)
        return Level(atoms, energy_of(frame))


class Sum(NamedTuple):
    """Σ coefficient × energy."""

    terms: tuple[tuple[float, Level], ...]

    @staticmethod
    def of(terms: Iterable[tuple[float, Level]]) -> "Sum":
        return Sum(tuple((float(factor), level) for factor, level in terms))

    def times(self, scale: float) -> "Sum":
        return Sum.of((scale * factor, level) for factor, level in self.terms)

    @property
    def value(self) -> float:
        return float(sum(factor * level.energy for factor, level in self.terms))

    @property
    def uncertainty(self) -> float:
        return quadrature(*(factor * level.uncertainty for factor, level in self.terms))

    @property
    def record(self) -> EnergyDifference:
        return EnergyDifference(
            [Structure.of(level.atoms) for _, level in self.terms], [factor for factor, _ in self.terms]
        )


def energy_of(frame: Frame) -> float:
    return np.nan if frame.energy is None else frame.energy


def quadrature(*errors: float) -> float:
    return float(np.linalg.norm(errors))
