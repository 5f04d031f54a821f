"""What a fit assumes beside its data, and how it weighs the data."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.parameters import free_among
from forcemill.engine.potential import Placed
from forcemill.engine.recipes import ROLES
from forcemill.fitting.decided import decided
from forcemill.fitting.penalties import LinearRows
from forcemill.fitting.records import ENERGY_SHARE, STRESS_SHARE
from forcemill.fitting.rows import Rows
from forcemill.fitting.starts.splines import square_root_embedding
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting
from forcemill.settings.fit import FitSettings

# A small set is smoothed as if it had this many force components.
_FEWEST_COMPONENTS = 10_000
# Of the data's own sum of squares, for a function whose curvature is its size over its length squared.
_SMOOTHING = 5e-6
_OFFSET_PRIOR = 1e-12  # likewise, for an offset that moves by 1 eV
# The usual size of each role's values (eV, Å, a mean density of 1), and the length they change over.
_SIZES = {"density": 0.1, "density2": 0.1, "dipole": 0.1, "quadrupole": 0.03, "angular": 0.3}
_PIVOT, _STEEPNESS = 0.6, 5  # the weight of curvature is (r / (pivot · cutoff))^steepness
_LENGTHS = {"distance": 0.5, "density": 0.5, "cosine": 0.5, "difference": 0.5}


def weighting_for(settings: FitSettings, frames: Sequence[Frame]) -> Weighting:
    weights, relative = settings.weights, settings.relative
    energy = decided(weights.energy)
    force_rows = sum(3 * len(frame) / (len(frame) ** 2 if weights.per_atom_count else 1) for frame in frames)
    energies = max(1, sum(frame.energy is not None for frame in frames))
    stresses = max(1, sum(frame.stress is not None for frame in frames))
    return Weighting(
        ENERGY_SHARE * force_rows / energies if energy is None else energy,
        weights.forces,
        STRESS_SHARE * force_rows / (6 * stresses) if weights.stress is None else weights.stress,
        relative.energy,
        relative.forces,
        relative.stress,
        weights.per_atom_count,
        weights.elements,
        settings.loss,
        settings.loss_scale,
        settings.residual,
    )


def signal_of(frames: Sequence[Frame], weighting: Weighting) -> float:
    """Return about the cost of predicting no forces at all: the yardstick for every penalty."""
    total = components = 0.0
    for frame in frames:
        # Structures at rest still tell through their energies and stresses.
        squares = np.full(len(frame), 0.03) + (0.0 if frame.forces is None else (frame.forces**2).sum(axis=1))
        if weighting.relative_forces is not None:
            squares /= (weighting.relative_forces + np.sqrt(squares)) ** 2
        total += (
            frame.weight
            * np.minimum(squares, 30.0).sum()
            / (len(frame) ** 2 if weighting.per_atom_count else 1)
        )
        components += 3 * len(frame)
    return float((weighting.forces or 1.0) * total * max(1.0, _FEWEST_COMPONENTS / components))


def prior_rows(target: Target, settings: FitSettings, signal: float) -> list[Rows]:
    """Return smoothing, the L2 penalty, and a faint pull that settles offsets which the data cannot part."""
    place = {parameter: index for index, parameter in enumerate(target.free)}
    identity = np.eye(len(place))
    offsets = [
        place[each]
        for offset in target.potential.offsets.values()
        for each in (offset, *offset.te_terms)
        if each in place
    ]
    rows: list[Rows] = [_pull("offsets", np.sqrt(_OFFSET_PRIOR * signal) * identity[offsets], target.start)]
    if settings.l2:
        weights = np.sqrt(settings.l2) / _sizes(target)
        rows.append(_pull("l2", np.delete(weights * identity, offsets, axis=0), target.start))
    if settings.smoothing:
        weight = np.sqrt(decided(settings.smoothing) * _SMOOTHING * signal)
        curved = [
            _curvature_rows(placed, target, weight, scaled_te)
            for placed in target.potential.functions()
            if isinstance(placed.function, Spline)
            and any(each in place for each in free_among(placed.function.parameters))
            for scaled_te in _temperatures(placed)
        ]
        if curved:
            rows.append(LinearRows("smoothing", *map(np.concatenate, zip(*curved, strict=True))))
    return rows


def _pull(name: str, matrix: Floats, centre: Floats) -> LinearRows:
    return LinearRows(name, matrix, -matrix @ centre)


def _sizes(target: Target) -> Floats:
    """A parameter's size is its start value; for a knot, the largest value of its spline."""
    sizes = np.abs(target.start)
    for curve in target.curves:
        sizes[curve] = sizes[curve].max()
    return np.where(sizes > 0, sizes, 1.0)


def _temperatures(placed: Placed) -> Floats:
    """Return enough scaled electron temperatures to pin every polynomial in the function."""
    count = 1 + max(len(parameter.te_terms) for parameter in placed.function.parameters)
    return np.cos(np.pi * (np.arange(count) + 0.5) / count) if count > 1 else np.zeros(1)


def _curvature_rows(placed: Placed, target: Target, weight: float, scaled_te: float) -> tuple[Floats, Floats]:
    """Return (matrix, shift) of rows whose squares sum to the integral of the squared curvature."""
    assert isinstance(placed.function, Spline)
    knots, length = placed.function.knots, _LENGTHS[ROLES[placed.role].argument]
    x = np.sort(np.concatenate([knots, (knots[1:] + knots[:-1]) / 2]))
    samples = target.engine.sample(placed.function, x, scaled_te=scaled_te)
    slopes = samples.slopes
    if placed.role.startswith("embedding"):
        prior = Spline.through(knots, square_root_embedding(knots) * (knots[0] == 0))
        slopes = slopes - prior.evaluate(x)[1]
    factors = weight * length**1.5 / _SIZES.get(placed.role, 1.0) / np.sqrt(np.diff(x))
    if ROLES[placed.role].argument == "distance":
        # Functions bend hard at short range, and hardly at all near the cutoff.
        factors *= ((x[1:] + x[:-1]) / _PIVOT / 2 / knots[-1]) ** _STEEPNESS
    matrix = factors[:, None] * np.diff(samples.slope_tangents, axis=0)
    return matrix, factors * np.diff(slopes) - matrix @ target.start
