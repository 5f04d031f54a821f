"""The option `resc`: keep each embedding table over the densities that occur."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Spline
from forcemill.fitting.labels import Labels
from forcemill.formats.potfit.contents import BANDS, Slot, pairs
from forcemill.potfit.job import PotfitJob

_MARGIN = 0.3  # knot spacings beyond the densities
_NARROWEST = 1e-6  # of a table's span; densities that spread less leave its knots as they are


def rescaled(job: PotfitJob, predictions: Sequence[Labels]) -> PotfitJob:
    """Return the job with nearly the same energies on new embedding knots, the outermost at ±1."""
    job = replace(job, file=copy.deepcopy(job.file))
    file = job.file
    tables = dict(zip(file.slots, file.tables, strict=True))
    frozen = {slot.role for slot, flag in zip(file.slots, file.frozen, strict=True) if flag}
    for role, densities in zip(job.bands, np.hstack([each.densities for each in predictions]), strict=True):
        embeddings = {name: tables[Slot(role, (name,))] for name in file.elements}
        if role in frozen:
            continue
        for index, table in enumerate(embeddings.values()):
            _regrid(table, densities[job.data.types == index])
        # MEAM's angular density has no counterpart in the pair term.
        if "pair" not in frozen and file.interaction != "MEAM":
            slopes = {name: _remove_slope(table) for name, table in embeddings.items()}
            for i, j in pairs(file.elements):
                _add(tables[Slot("pair", (i, j))], slopes[i], tables[Slot(BANDS[role], (j,))])
                _add(tables[Slot("pair", (i, j))], slopes[j], tables[Slot(BANDS[role], (i,))])
        if not frozen & {BANDS[role], "angular"}:
            sources = [table for slot, table in tables.items() if slot.role in (BANDS[role], "angular")]
            _scale(list(embeddings.values()), sources)
    return job


def _regrid(table: Spline, densities: Floats) -> None:
    if not len(densities) or np.ptp(densities) <= _NARROWEST * np.ptp(table.knots):
        return
    margin = _MARGIN * np.ptp(densities) / (len(table.knots) - 1)
    knots = np.linspace(densities.min() - margin, densities.max() + margin, len(table.knots))
    _set(table, *table.evaluate(knots))
    _move_knots(table, knots)


def _remove_slope(table: Spline) -> float:
    """Subtract the line through the origin that has the slope of the table's middle."""
    slope = float(table.evaluate([table.knots[[0, -1]].mean()])[1][0])
    values, slopes = table.evaluate(table.knots)
    _set(table, values - slope * table.knots, slopes - slope)
    return slope


def _add(pair: Spline, factor: float, density: Spline) -> None:
    values, slopes = np.array(pair.evaluate(pair.knots))
    extra_values, extra_slopes = density.radial(pair.knots)
    extra_values[-1] = extra_slopes[-1] = 0.0
    right = pair.right_slope.value if pair.right_slope else 0.0
    values[-1], slopes[-1] = pair.values[-1].value, right  # exactly as they were
    _set(pair, values + factor * extra_values, slopes + factor * extra_slopes)


def _scale(embeddings: list[Spline], sources: list[Spline]) -> None:
    factor = 1 / max(float(np.abs(table.knots).max()) for table in embeddings)
    for table in embeddings:
        _move_knots(table, factor * table.knots)
        for slope in filter(None, (table.left_slope, table.right_slope)):
            slope.value /= factor
    for parameter in (parameter for table in sources for parameter in table.parameters):
        parameter.value *= factor


def _set(table: Spline, values: Floats, slopes: Floats) -> None:
    for parameter, value in zip(table.values, values, strict=True):
        parameter.value = float(value)
    for end, slope in ((table.left_slope, slopes[0]), (table.right_slope, slopes[-1])):
        if end:
            end.value = float(slope)


def _move_knots(table: Spline, knots: Floats) -> None:
    table.knots, table.linear_outside = knots, (float(knots[0]), float(knots[-1]))
    for parameter, knot in zip(table.values, knots, strict=True):
        parameter.name = f"at {knot:.4g}"
