"""A potential's ensemble at work: checked against held-out data, and turned into error bars.

An ensemble shows how far the data leave the parameters open, which is far less than the error of a model that
cannot match its data. One factor on the spread, found from held-out forces, makes up the difference.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import predict
from forcemill.fitting.uncertainty import coverage
from forcemill.fitting.uncertainty.records import Calibration, ErrorBar

logger = logging.getLogger(__name__)

ErrorBars = ErrorBar | dict[str, "ErrorBars"]


def members_of(potential: Potential) -> Iterator[Potential]:
    """Yield each member of the ensemble as a potential of its own."""
    for values in [] if potential.ensemble is None else potential.ensemble.members:
        member = potential.copy()
        assert member.ensemble is not None
        member.assign(member.ensemble.parameters, values)
        member.ensemble = None
        yield member


def calibrate(potential: Potential, frames: Sequence[Frame]) -> Calibration | None:
    """Return ``scale``, to be stored in ``potential.ensemble``, and the coverage of each kind of label.

    The frames must not have been fitted. The scale comes from the forces, or from the energies if there are
    none. Returns None without an ensemble or without labels.
    """
    if potential.ensemble is None or not frames:
        return None
    central = predict(potential, frames)
    members = [predict(member, frames) for member in members_of(potential)]
    ratios = {}
    for kind, label in ("forces", "forces"), ("energies", "energy"), ("stresses", "stress"):
        errors, spreads = [], []
        for frame, fitted, *others in zip(frames, central, *members, strict=True):
            if getattr(frame, label) is not None and getattr(fitted, label) is not None:
                errors.append(np.atleast_1d(getattr(fitted, label) - getattr(frame, label)))
                variance = np.atleast_1d(np.var([getattr(other, label) for other in others], axis=0, ddof=1))
                # The components of one atom's force share a spread, as in the calculator.
                spreads.append(
                    np.sqrt(variance.mean(axis=1, keepdims=True) if kind == "forces" else variance)
                )
        ratios[kind] = coverage.error_ratios(errors, spreads)
    source = "forces" if ratios["forces"] else "energies"
    scale = coverage.needed_scale(ratios[source]) if ratios[source] else 0.0
    if not 0 < scale < np.inf:
        return None
    covered = {}
    for kind, raw in ratios.items():
        calibrated = coverage.cross_calibrated(raw) if kind == source else [each / scale for each in raw]
        covered[kind] = coverage.coverage_record(raw, calibrated)
    return Calibration(potential.ensemble.method, scale, source, **covered)


def apply_calibration(potential: Potential, calibration: Calibration) -> None:
    """Store the scales with the potential's ensemble."""
    assert potential.ensemble is not None
    kinds = {"energies": calibration.energies, "stresses": calibration.stresses}
    potential.ensemble.scale = calibration.scale
    potential.ensemble.property_scales = {kind: own.needed_scale for kind, own in kinds.items() if own}


def error_bars(potential: Potential, function: Callable[[Potential], Any]) -> ErrorBars | None:
    """Return the uncertainty of whatever a function computes from a potential; None without an ensemble.

    The function returns a number, an array, or a mapping of such, nested at will. In the result each is
    replaced by an ``ErrorBar``. A member for which the function fails or gives None is left out.
    """
    if potential.ensemble is None:
        return None
    results = []
    for number, member in enumerate(members_of(potential), 1):
        try:
            results.append(function(member))
        except InputError as error:
            logger.warning("Member %d of the ensemble is left out: %s", number, error)
    return _bars(results, potential.ensemble.scale)


def _bars(results: Sequence[Any], scale: float) -> ErrorBars | None:
    from scipy.special import stdtrit

    if mappings := [result for result in results if isinstance(result, Mapping)]:
        keys = dict.fromkeys(key for mapping in mappings for key in mapping)
        inner = {key: _bars([mapping.get(key) for mapping in mappings], scale) for key in keys}
        return {key: bars for key, bars in inner.items() if bars is not None}
    values = [value for value in map(_numbers, results) if value is not None]
    if len(values) < 2 or len({value.shape for value in values}) > 1:
        return None
    mean, std = np.mean(values, axis=0), scale * np.std(values, axis=0, ddof=1)
    half = std * stdtrit(len(values) - 1, (1 + coverage.CALIBRATED_LEVEL) / 2)
    return ErrorBar(mean.tolist(), std.tolist(), (mean - half).tolist(), (mean + half).tolist(), len(values))


def _numbers(result: Any) -> Floats | None:
    """Return a result as an array if it holds only finite numbers: no text, truth values or None."""
    try:
        array = np.asarray(result)
    except ValueError:  # lists of unequal lengths
        return None
    return array.astype(float) if array.dtype.kind in "fiu" and np.isfinite(array).all() else None
