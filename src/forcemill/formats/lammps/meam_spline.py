"""The style meam/spline, both ways. LAMMPS subtracts each embedding function's value at zero density."""

import logging
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import isfinite

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function, Table
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import FunctionTerm, Key
from forcemill.formats import sampling
from forcemill.formats.lammps.interpolation import clamped_table
from forcemill.formats.lammps.lines import Lines, element_in_name, element_of
from forcemill.formats.lammps.read_setfl import renamed
from forcemill.formats.lammps.styles import ExportJob, NoExactFormError, PairStyle
from forcemill.formats.parts import Band, Functions, held_by, ignores_centre, summands

logger = logging.getLogger(__name__)

STYLE = "meam/spline"
# In the file's order: how many elements name each function.
_BLOCKS = {"pair": 2, "density": 1, "embedding": 1, "radial": 1, "angular": 2}
_INTERVALS = (1_000, 2_000, *sampling.INTERVALS)
# With more elements, LAMMPS (22 Jul 2025) finds the function of a pair (j, k) only if j ≤ k, so its results
# depend on how atoms are numbered.
MOST_ELEMENTS = 2
_EVEN = 1e-8  # how far LAMMPS lets a knot lie off the even grid


def read_meam_spline(lines: Lines, style: str, wanted: Sequence[str] | None) -> Potential:
    lines.skip()
    named = lines.peek()[:1] == [STYLE]
    if named:
        _, count, *labels = lines.words("meam/spline, the number of elements and their names", 3)
        if lines.count(count, "the number of elements", 1) != len(set(labels)):
            raise lines.error(f"announces {count} elements but names {len(set(labels))}")
    else:
        labels = [wanted[0] if wanted else element_in_name(lines)]
    if len(labels) > MOST_ELEMENTS:
        logger.warning("%s is read as documented; LAMMPS mixes up the pairs of so many elements.", lines.path)
    tables: dict[str, dict[Key, Table]] = {role: {} for role in _BLOCKS}
    for role, count_in_key in _BLOCKS.items():
        for short in combinations_with_replacement(labels, count_in_key):
            table = _read_spline(lines, named, f"the {role} function of {'-'.join(short)}")
            centres = [()] if ROLES[role].arity == count_in_key else [(centre,) for centre in labels]
            tables[role] |= {(*centre, *rest): table for centre in centres for rest in (short, short[::-1])}
    lines.finish("the numbers of knots")

    # A function that ends before the longest goes on along its tangent.
    radial = [table for role in ("pair", "density", "radial") for table in tables[role].values()]
    cutoff = sampling.cutoff_of(radial)
    for table in radial:
        if not sampling.ends_smoothly(table):
            table.cutoff = cutoff
    for table in tables["embedding"].values():
        table.cubics[:, 0] -= table(0.0)
    elements = lines.chosen(labels, wanted)
    if wanted and named and [element_of(label) for label in wanted] != [element_of(each) for each in labels]:
        raise lines.error(
            f"LAMMPS needs its types in the file's order, {' '.join(labels)}", "reorder them", 2
        )
    functions = {role: renamed(dict(by_key), elements) for role, by_key in tables.items()}
    return Potential(tuple(elements.values()), [FunctionTerm("meam", functions)])


def _read_spline(lines: Lines, named: bool, what: str) -> Table:
    if named:
        lines.words(what)
    count = lines.count(lines.words(f"the number of knots of {what}")[0], "the number of knots", 2)
    left, right = map(lines.number, lines.words(f"the two end slopes of {what}", 2)[:2])
    if not named:
        lines.skip()
    places, rows = [], []
    for _ in range(count):
        rows.append([lines.number(word) for word in lines.words(f"a knot of {what}: x, y and y''", 3)[:2]])
        places.append(lines.place)
    x, values = np.array(rows).T
    off = np.abs(x - np.linspace(x[0], x[-1], count)) > 2 * _EVEN
    if off.any() or x[-1] <= x[0]:
        raise lines.error(f"the knots of {what} do not rise in even steps", place=places[int(off.argmax())])
    return clamped_table(x[0], x[-1], values, left, right)


def _centres(band: Band, elements: Sequence[str]) -> list[str]:
    holders = band.angular if band.embedding is None else band.embedding
    return [element for element in elements if any(key[0] == element for key in holders)]


def require_meam_spline(band: Band, elements: Sequence[str]) -> None:
    for role in ("density", "radial", "angular"):
        if not ignores_centre(getattr(band, role), _centres(band, elements)):
            raise NoExactFormError(
                f"its {role} functions depend on the central atom's element, as potfit's do, "
                "while those of LAMMPS's meam/spline depend on the neighbours' elements alone"
            )
    angular = {band.angular.get(key) for key in product(_centres(band, elements), elements, elements)}
    if len(elements) > MOST_ELEMENTS and len(angular) > 1:
        raise NoExactFormError(
            "LAMMPS's meam/spline mixes up the angular functions of three or more elements"
        )


def write_meam_spline(band: Band, pairs: Sequence[Functions], job: ExportJob) -> PairStyle:
    """Return the style for a band and some pair terms. Its energy lacks the embedding at zero density."""
    centres = _centres(band, job.elements)
    cutoff = sampling.cutoff_of(held_by([*pairs, band.density, band.radial]))
    text = [f"# {job.header[0]}\n{STYLE} {len(job.elements)} {' '.join(job.elements)}\n"]
    for role, count_in_key in _BLOCKS.items():
        roles = pairs if role == "pair" else [getattr(band, role) or {}]
        for short in combinations_with_replacement(job.elements, count_in_key):
            keys = product(centres[:1] or job.elements[:1], repeat=ROLES[role].arity - count_in_key)
            functions = summands(roles, (*next(keys), *short))
            if role == "embedding" and band.embedding is None and short[0] in centres:
                text.append(_spline_text(np.array([0.0, 1.0]), np.array([0.0, 1.0]), 1.0, 1.0))
            else:
                what = f"the {role} function of {'-'.join(short)}"
                text.append(_tabulated(functions, ROLES[role].argument, cutoff, what, job))
    return job.many_body(STYLE, "".join(text))


def _tabulated(functions: list[Function], argument: str, cutoff: float, what: str, job: ExportJob) -> str:
    if not functions:
        return _spline_text(np.array([0.0, cutoff]), np.zeros(2), 0.0, 0.0)
    sample = sampling.sample_radial if argument == "distance" else sampling.sample
    (first, last), (low, high) = _span(functions, argument, cutoff, job)

    def knots(intervals: int) -> tuple[Floats, Floats, float, float]:
        x = np.linspace(first, last, intervals + 1)
        values, slopes = sample(functions, x)
        values = sampling.made_finite(x, values, what)
        left, right = np.where(np.abs(slopes) < 1e100, slopes, np.gradient(values, x))[[0, -1]]
        return x, values, float(left), float(right)

    def accurate(intervals: int) -> bool:
        x, values, left, right = knots(intervals)
        points = sampling.trial_points(x, low, high)
        interpolated = clamped_table(first, last, values, left, right).evaluate(points)[1]
        return sampling.slopes_agree(sample(functions, points)[1], interpolated)

    # On its own even knots a spline is exact.
    own = [max(round((last - first) / spacing), 1) for spacing in sampling.common_spacing(functions)]
    counts = [job.sampling.points - 1] if job.sampling.points else [*own, *_INTERVALS]
    return _spline_text(*knots(sampling.coarsest(counts, accurate)))


def _span(
    functions: list[Function], argument: str, cutoff: float, job: ExportJob
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the range of the knots, and the range in which the spline must be accurate."""
    # LAMMPS goes on straight from both ends, so knots can stop where the function turns straight.
    first = min(function.linear_outside[0] for function in functions)
    last = max(function.linear_outside[1] for function in functions)
    if argument == "distance":
        last = sampling.cutoff_of(functions) if all(map(sampling.ends_smoothly, functions)) else cutoff
        first = first if isfinite(first) else sampling.INNERMOST
        return (first, last), (sampling.shortest_distance(functions, job.ranges), last)
    low, high = (-1.0, 1.0) if argument == "cosine" else sampling.density_range(functions, job.ranges)
    span = (first if isfinite(first) else low, last if isfinite(last) else high)
    return span, sampling.known_range(functions, job.ranges) or span


def _spline_text(x: Floats, values: Floats, left: float, right: float) -> str:
    # LAMMPS wants a third column, the second derivative, and ignores it.
    rows = "".join(f"{a:.16e} {b:.16e} 0\n" for a, b in zip(x.tolist(), values.tolist(), strict=True))
    return f"spline3eq\n{len(x)}\n{left:.16e} {right:.16e}\n{rows}"
