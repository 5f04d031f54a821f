"""The freedoms of embedding terms: where F's knots lie, the scale of the density, and F's linear part."""

from collections.abc import Collection, Iterator, Sequence
from math import floor
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function, Spline
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import FAMILIES
from forcemill.engine.terms import FunctionTerm, function_terms
from forcemill.fitting.model import Model
from forcemill.fitting.penalties import DensityGauge, LinearRows, SlopeGauge
from forcemill.fitting.rows import Rows
from forcemill.fitting.starts.splines import EMBEDDING_KNOTS, spline_for
from forcemill.fitting.target import Target

_HEADROOM = 0.08  # of the range of densities, so that a refit stays on the knots


class _Band(NamedTuple):
    """Embedding functions that share one scale of density."""

    number: int  # among the engine's bands
    term: FunctionTerm
    role: str
    centres: list[int]  # elements
    embeddings: list[Function]
    sources: list[Function]  # the density is proportional to these together


def place_embedding_knots(model: Model, target: Target, held: Collection[Parameter] = ()) -> bool:
    """Scale densities to a mean of 1, and lay each F's knots over those that occur. Say if any changed.

    Knots are even, as LAMMPS's meam/spline needs, and one lies at zero.
    """
    point, ranges = target.point(target.start), target.ranges(target.start)
    changed = False
    for band in _bands(model.potential):
        movable = [
            each for each in band.embeddings if _is_adjustable(each, held) and each not in model.given_knots
        ]
        atoms = point.atom_counts[band.centres].sum()
        if not movable or not atoms or band.term not in model.terms:
            continue
        mean = point.density_sums[band.number, band.centres].sum() / atoms
        widest = max(np.abs(ranges[each]).max() for each in band.embeddings if each in ranges)
        scalable = len(movable) == len(band.embeddings) and all(
            _is_adjustable(each, held) for each in band.sources
        )
        # A mean near zero, among densities of both signs, is no measure of their size.
        scale = (mean if abs(mean) > 0.2 * widest else widest) if scalable and widest else 1.0
        for parameter in (parameter for source in band.sources for parameter in source.parameters):
            for each in (parameter, *parameter.te_terms):
                each.value /= scale
        for old in movable:
            knots = _even_knots(np.array(ranges.get(old, (0.0, widest))) / scale, _knot_count(old))
            new = spline_for(band.role, knots, lambda density, old=old, scale=scale: old(density * scale))  # type: ignore[misc]
            table = band.term.functions[band.role]
            table.update({key: new for key in table if table[key] is old})
            changed = True
    return changed


def gauge_rows(model: Model, target: Target, weight: float) -> list[Rows]:
    """Return rows that hold each freedom of the target's free splines where it is now."""
    point, free = target.point(target.start), set(target.free)

    def all_free(functions: Sequence[Function]) -> bool:
        return all(_is_adjustable(each) and free.issuperset(_unfixed(each)) for each in functions)

    rows: list[Rows] = []
    for band in _bands(model.potential):
        counts, sums = point.atom_counts[band.centres], point.density_sums[band.number, band.centres]
        if not (counts.sum() and all_free(band.embeddings + band.sources)):
            continue
        rows.append(DensityGauge(band.number, weight, sums.sum() / counts.sum(), band.centres))
        pairs = list(band.term.functions["pair"].values())
        has_angles = band.role == "embedding" and "angular" in band.term.functions
        if has_angles or not all_free(pairs) or not _can_absorb(pairs, band.sources):
            continue
        for centre, count, total in zip(band.centres, counts, sums, strict=True):
            embedding = band.term.functions[band.role][model.potential.elements[centre],]
            if count:
                slope = float(target.engine.sample(embedding, [total / count]).slopes[0])
                rows.append(SlopeGauge(embedding, total / count, weight, slope))
    for term in function_terms(model.terms):
        if "radial" in term.functions:
            rows += (
                _arm_gauges(term, target, weight) if all_free([*term.functions["angular"].values()]) else []
            )
    return rows


def _arm_gauges(term: FunctionTerm, target: Target, weight: float) -> Iterator[Rows]:
    """g can absorb any factor in f, so f may only move at right angles to itself."""
    for arm in dict.fromkeys(term.functions["radial"].values()):
        if isinstance(arm, Spline) and set(target.free).issuperset(_unfixed(arm)):
            samples = target.engine.sample(arm, arm.knots[len(arm.knots) // 5 :])
            size = max(float(samples.values @ samples.values), 1e-30)
            row = weight * samples.values @ samples.value_tangents / size
            yield LinearRows("gauge", row[None], -row[None] @ target.start)


def _bands(potential: Potential) -> Iterator[_Band]:
    index = 0
    for term in potential.function_terms:
        for piece in FAMILIES[term.family]:
            if piece.kernel == "embedding" and (role := piece.roles[0]):
                tables = [term.functions.get(name, {}) for name in (piece.roles[1], piece.roles[3]) if name]
                everyone = list(range(len(potential.elements)))
                # With pair-dependent densities each central element has a scale of its own.
                own_scales = all(len(set(table.values())) == len(table) for table in tables)
                for centres in [[centre] for centre in everyone] if own_scales else [everyone]:
                    names = [potential.elements[centre] for centre in centres]
                    embeddings, *sources = (
                        [*dict.fromkeys(each for key, each in table.items() if key[0] in names)]
                        for table in (term.functions.get(role, {}), *tables)
                    )
                    yield _Band(
                        index, term, role, centres, embeddings, [each for some in sources for each in some]
                    )
                index += 1


def _unfixed(function: Function) -> list[Parameter]:
    return [parameter for parameter in function.parameters if not parameter.fixed]


def _is_adjustable(function: Function, held: Collection[Parameter] = ()) -> bool:
    """A spline without bounds, of which nothing but zeros is held."""
    return (
        isinstance(function, Spline)
        and bool(_unfixed(function))
        and all(
            each.value == 0 if each.fixed else np.isinf([each.lower, each.upper]).all() and each not in held
            for each in function.parameters
        )
    )


def _can_absorb(pairs: Sequence[Function], densities: Sequence[Function]) -> bool:
    knots = [function.knots for function in (*pairs, *densities) if isinstance(function, Spline)]
    return all(np.array_equal(each, knots[0]) for each in knots)


def _knot_count(function: Function) -> int:
    assert isinstance(function, Spline)
    return (
        len(function.knots) if len(function.knots) <= 50 else EMBEDDING_KNOTS
    )  # more only come from a table


def _even_knots(ends: Floats, count: int) -> Floats:
    low, high = min(ends.min(), 0.0), max(ends.max(), 0.0)
    high += 0.0 if high > low else 1.0
    step = (1 + _HEADROOM) * (high - low) / (count - (2 if low < 0 < high else 1))
    first = floor(low / step) if high > 0 else 1 - count
    return step * np.arange(first, first + count, dtype=float)
