"""How often intervals hold the truth, and the factor on their widths that makes them honest."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.uncertainty.records import Coverage

LEVELS = (0.5, 0.68, 0.8, 0.9, 0.95, 0.99)
CALIBRATED_LEVEL = 0.95
FOLDS = 5
# Symmetry fixes the forces in a perfect crystal. A spread below this (eV, Å) is rounding, and is left out.
NO_SPREAD = 1e-11


def half_width(level: float) -> float:
    """Return the half-width of a central Gaussian interval, in standard deviations."""
    return NormalDist().inv_cdf((1 + level) / 2)


def error_ratios(errors: Sequence[Floats], spreads: Sequence[Floats]) -> list[Floats]:
    """Return |error| / spread, flattened, for each structure that has a spread at all."""
    pairs = (np.broadcast_arrays(error, spread) for error, spread in zip(errors, spreads, strict=True))
    ratios = (np.abs(error[spread > NO_SPREAD]) / spread[spread > NO_SPREAD] for error, spread in pairs)
    return [each for each in ratios if len(each)]


def needed_scale(ratios: Sequence[Floats]) -> float:
    """Return the factor on the spreads with which the 95% intervals hold 95% of these errors."""
    return float(np.quantile(np.concatenate(ratios), CALIBRATED_LEVEL)) / half_width(CALIBRATED_LEVEL)


def cross_calibrated(ratios: Sequence[Floats]) -> list[Floats]:
    """Return each structure's ratios over a scale found without it, so that their coverage is a real test."""
    folds = min(FOLDS, len(ratios))
    if folds < 2:
        return []
    scales = [
        needed_scale([each for k, each in enumerate(ratios) if k % folds != fold]) for fold in range(folds)
    ]
    return [each / max(scales[k % folds], 1e-300) for k, each in enumerate(ratios)]


def coverage(ratios: Sequence[Floats]) -> list[float]:
    """Return the share of errors inside the interval of each of ``LEVELS``."""
    pooled = np.concatenate(ratios)
    return [float(np.mean(pooled <= half_width(level))) for level in LEVELS]


def coverage_record(ratios: Sequence[Floats], calibrated: Sequence[Floats]) -> Coverage | None:
    if not ratios:
        return None
    return Coverage(
        count=sum(map(len, ratios)),
        levels=list(LEVELS),
        raw=coverage(ratios),
        calibrated=coverage(calibrated) if calibrated else None,
        needed_scale=needed_scale(ratios),
    )
