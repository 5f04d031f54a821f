"""Residual rows that are not reference data: smoothness, priors, gauges and property targets."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.engine import Engine


@dataclass
class Point:
    """Where rows are evaluated, with the sums over all ranks that they may need."""

    x: Floats
    derivatives: bool
    engine: Engine  # over the same free parameters; its energies include the offsets
    density_sums: Floats  # (bands, elements): Σ ρ over the atoms of each element
    density_tangents: Floats  # (bands, elements, free), if derivatives are wanted
    atom_counts: Floats  # (elements,)
    is_linear: bool = False  # the engine's energies are linear in x, so their derivatives never change

    @classmethod
    def of(cls, engine: Engine) -> "Point":
        """Return the engine's own point, for rows that need neither derivatives nor sums."""
        nothing = np.zeros(0)
        return cls(engine.start, False, engine, nothing, nothing, nothing)


class Rows(Protocol):
    """Evaluated on the first rank only. Rows named "gauge" must not change what the potential predicts."""

    @property
    def name(self) -> str: ...

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        """Return the residuals and, if the point asks for derivatives, their Jacobian (rows, free)."""
