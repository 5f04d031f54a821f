"""The penalties that any fit can add to its data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function
from forcemill.fitting.rows import Point


@dataclass
class LinearRows:
    """Residuals ``matrix @ x + shift``."""

    name: str
    matrix: Floats
    shift: Floats

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        return self.matrix @ point.x + self.shift, self.matrix


@dataclass
class DiagonalRows:
    """Residuals ``factors · (x − centre)``."""

    name: str
    factors: Floats
    centre: Floats

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        return self.factors * (point.x - self.centre), np.diag(self.factors) if point.derivatives else None


@dataclass
class SlopeGauge:
    """weight · (F′(at) − slope): a linear part of F could as well belong to the pair term."""

    function: Function
    at: float
    weight: float
    slope: float = 0.0
    name: str = "gauge"

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        samples = point.engine.sample(self.function, [self.at], point.x)
        return self.weight * (samples.slopes - self.slope), self.weight * samples.slope_tangents


@dataclass
class DensityGauge:
    """weight · (⟨ρ⟩ − mean), over all atoms or those of some elements: F could absorb any scale of ρ."""

    band: int
    weight: float
    mean: float = 1.0
    elements: Sequence[int] | None = None
    name: str = "gauge"

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        chosen = slice(None) if self.elements is None else list(self.elements)
        atoms = point.atom_counts[chosen].sum()
        residual = self.weight * (point.density_sums[self.band, chosen].sum() / atoms - self.mean)
        return np.array([residual]), self.weight / atoms * point.density_tangents[self.band, chosen].sum(
            axis=0
        )[None]
