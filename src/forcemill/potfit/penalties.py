"""potfit's penalties, as extra rows of the target function."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter, affine_map
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key
from forcemill.fitting.penalties import DensityGauge, SlopeGauge
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.rows import Point, Rows
from forcemill.formats.potfit.build import function_in, main_term
from forcemill.formats.potfit.contents import BANDS, Slot
from forcemill.formats.potfit.kinds import plain
from forcemill.potfit.job import PotfitJob

logger = logging.getLogger(__name__)

FORCE_FLOOR = 0.1  # eV/Å, added to the reference force that `fweight` divides by
GAUGE_FACTOR = 100.0
RANGE_FACTOR = 1000.0
_BOUNDS_WEIGHT = 1e7
_LOWEST_DENSITY = 1e-4  # of an analytic embedding function's range
_OUTSIDE = define(
    "outside", "low high", f"{RANGE_FACTOR}*((low-r)^2 if r < low else (r-high)^2 if r > high else 0)"
)


class Gauges(NamedTuple):
    slopes_at: dict[Slot, float]  # for each embedding function, the density at which it should be flat
    mean_density: bool  # should be 1
    ranges: bool  # densities should stay within them


def density_range(job: PotfitJob, slot: Slot) -> tuple[float, float]:
    index = job.file.slots.index(slot)
    return job.file.tables[index].knots[0] if job.file.tables else _LOWEST_DENSITY, job.file.cutoffs[index]


def gauges_of(job: PotfitJob) -> Gauges:
    ranges = bool(job.bands) and ("resc" in job.options or job.file.interaction == "EAM_ELSTAT")
    if job.file.interaction == "MEAM":
        return Gauges({}, not ranges, ranges)
    if "nopunish" in job.options or not job.bands:
        return Gauges({}, False, ranges)
    embeddings = (slot for slot in job.file.slots if slot.role in BANDS)
    return Gauges(
        {slot: sum(density_range(job, slot)) / 2 if ranges else 1.0 for slot in embeddings},
        not ranges,
        ranges,
    )


def penalties_of(job: PotfitJob, ranks: Ranks, cleanup: ExitStack) -> list[Rows]:
    gauges = gauges_of(job)
    rows: list[Rows] = [
        SlopeGauge(function_in(job.potential, slot), at, GAUGE_FACTOR)
        for slot, at in gauges.slopes_at.items()
    ]
    if gauges.mean_density:
        gauge = _PositiveDensityGauge if job.file.interaction in ("EAM", "TBEAM") else DensityGauge
        rows += [gauge(band, GAUGE_FACTOR) for band in range(len(job.bands))]
    if gauges.ranges:
        rows.append(_Ranges(job, ranks, cleanup))
    for block in job.file.blocks if job.settings["apot_punish"] else ():
        if plain(block.kind) in _SHAPES:
            first, second, shape = _SHAPES[plain(block.kind)]
            pair = [block.parameters[first], block.parameters[second]]
            rows.append(_Shape(pair, job.varied, shape, math.sqrt(job.settings["apot_punish"])))
    return rows


def bounds_penalty(job: PotfitJob) -> float:
    """A fit stays within the bounds, but a potential that is only evaluated may not."""
    distances = (max(each.lower - each.value, each.value - each.upper, 0.0) for each in job.free)
    return _BOUNDS_WEIGHT * sum(distance * distance for distance in distances)


class _PositiveDensityGauge(DensityGauge):
    """Is silent unless the mean density is positive."""

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        residuals, jacobian = super().evaluate(point)
        active = float(point.density_sums[self.band].sum() > 0)
        return active * residuals, None if jacobian is None else active * jacobian


def _ordered_exponents(difference: float) -> tuple[float, float]:
    return (1 + difference, 1.0) if difference < 0 else (0.0, 0.0)


def _distinct_exponents(difference: float) -> tuple[float, float]:
    if difference == 0:
        return math.inf, 0.0
    return (1 / difference, -1 / difference / difference) if abs(difference) < 1e-6 else (0.0, 0.0)


# Type: the places of two exponents, and the residual and its slope as a function of their difference.
_SHAPES = {
    "eopp": (1, 3, _ordered_exponents),
    "eopp_exp": (1, 3, _ordered_exponents),
    "universal": (2, 1, _distinct_exponents),
}


@dataclass(eq=False)
class _Shape:
    pair: list[Parameter]
    free: list[Parameter]
    shape: Callable[[float], tuple[float, float]]
    factor: float
    name: str = "shape"

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        matrix, shift = affine_map(self.pair, self.free)
        first, second = matrix @ point.x + shift
        residual, slope = self.shape(float(first - second))
        jacobian = self.factor * slope * (matrix[:1] - matrix[1:])
        return np.array([self.factor * residual]), jacobian if point.derivatives else None


class _Ranges:
    """One row for each frame: 1000 Σ (distance of a density outside its embedding function's range)².

    That is the energy of a potential with the same densities and another embedding function.
    """

    name = "density range"

    def __init__(self, job: PotfitJob, ranks: Ranks, cleanup: ExitStack) -> None:
        term = main_term(job.potential)
        kept = (*BANDS.values(), "radial", "angular")
        functions: dict[str, dict[Key, Function]] = {
            role: table for role, table in term.functions.items() if role in kept
        }
        for role in job.bands:
            spans = {key: density_range(job, Slot(role, key)) for key in term.functions[role]}
            functions[role] = {key: Analytic.of(_OUTSIDE, span, fixed=True) for key, span in spans.items()}
        potential, frames = (
            Potential(job.file.elements, [FunctionTerm(term.family, functions)]),
            job.data.frames,
        )
        shares = ranks.share([len(frame) for frame in frames])
        self._remote = ranks.create(
            _Energies, [(potential, job.varied, [frames[at] for at in share]) for share in shares]
        )
        cleanup.callback(self._remote.close)
        weights = np.array([frames[at].weight for share in shares for at in share])
        self._factors = weights if job.file.interaction == "MEAM" else np.sqrt(weights)

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        rows = self._factors[:, None] * np.vstack(self._remote.gather("rows", point.x, point.derivatives))
        return rows[:, 0], rows[:, 1:] if point.derivatives else None


class _Energies:
    """One rank's frames."""

    def __init__(self, potential: Potential, free: list[Parameter], frames: list[Frame]) -> None:
        self._engine = Engine(potential, free)
        self._batches = list(batches(frames, potential.elements, potential.cutoff))

    def rows(self, x: Floats, derivatives: bool) -> Floats:
        """Return for each frame its energy, and if asked for its derivatives, (frames, 1 + free)."""
        blocks = [np.zeros((0, 1 + len(x) * derivatives))]
        for batch in self._batches:
            energies = self._engine.predict(batch, x).energies
            blocks.append(np.zeros((len(energies), blocks[0].shape[1])))
            blocks[-1][:, 0] = energies
            if derivatives and energies.any():
                blocks[-1][:, 1:] = self._engine.predict(batch, x, True).parameter_jacobian()[
                    3 * batch.n_atoms :: 7
                ]
        return np.vstack(blocks)
