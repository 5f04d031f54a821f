"""Writing eam/alloy, eam/fs, eam/he and adp."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function, Spline, Table
from forcemill.formats import sampling
from forcemill.formats.lammps.interpolation import eam_table
from forcemill.formats.lammps.styles import ExportJob, PairStyle
from forcemill.formats.parts import Functions, Multipoles, held_by, ignores_centre, summands
from forcemill.formats.sampling import INTERVALS, coarsest, column, made_finite, slopes_agree, trial_points

# LAMMPS's slopes are poor at a table's last two points, so tables go on past the cutoff.
_SPARE_POINTS = 4
_FLAT_POINTS, _FLAT_CUTOFF = 10, 1.0  # of a file that only holds constants


@dataclass
class Setfl:
    """What goes into one file."""

    embedding: Functions = field(default_factory=dict)
    density: Functions = field(default_factory=dict)
    multipoles: Multipoles | None = None
    pairs: list[Functions] = field(default_factory=list)
    constants: Mapping[str, float] = field(default_factory=dict)  # eV, added to the embedding energy

    def radial_functions(self) -> list[Function]:
        return held_by([self.density, *(self.multipoles or ()), *self.pairs])


class _Curve(NamedTuple):
    label: str
    functions: list[Function]
    times_r: bool = False


def style_of(content: Setfl, job: ExportJob) -> str:
    if content.multipoles:
        return "adp"
    if job.sampling.points is None and _needs_negative_densities(content, job):
        return "eam/he"
    return "eam/alloy" if ignores_centre(content.density, job.elements) else "eam/fs"


def _needs_negative_densities(content: Setfl, job: ExportJob) -> bool:
    """Tell whether an embedding function bends below zero, where the other styles have no table."""
    for function in content.embedding.values():
        if isinstance(function, Table):
            needed = function.start < 0
        elif function.linear_outside[0] >= 0:
            needed = False
        else:
            reaches = isinstance(function, Spline) and function.knots[0] < 0 and _goes_negative(content, job)
            needed = reaches or job.ranges.get(function, (0.0, 0.0))[0] < 0
        if needed:
            return True
    return False


def _goes_negative(content: Setfl, job: ExportJob) -> bool:
    for function in content.density.values():
        r = np.linspace(sampling.shortest_distance([function], job.ranges), function.cutoff, 1000)
        if np.any(function.radial(r)[0] < -1e-12):
            return True
    return False


def write_setfl(content: Setfl, job: ExportJob) -> PairStyle:
    from ase.data import atomic_masses, atomic_numbers

    elements, style = job.elements, style_of(content, job)
    densities = {
        j: [
            _Curve(f"the density of {j}", summands([content.density], (i, j)))
            for i in (elements if style in ("eam/fs", "eam/he") else elements[:1])
        ]
        for j in elements
    }
    roles = {"pair": content.pairs}
    if content.multipoles:
        roles |= {role: [functions] for role, functions in content.multipoles._asdict().items()}
    by_pair = [
        _Curve(f"the {role} function of {j}-{i}", summands(functions, (j, i)), role == "pair")
        for role, functions in roles.items()
        for row, i in enumerate(elements)
        for j in elements[: row + 1]
    ]
    cutoff = sampling.cutoff_of(content.radial_functions()) or _FLAT_CUTOFF
    r = _distance_grid([*by_pair, *(curve for j in elements for curve in densities[j])], cutoff, job)
    rho = _density_grid(content, style, job)
    straighten = style != "eam/he" and job.sampling.points is None and _goes_negative(content, job)

    grids = f"{len(rho)} {_step(rho):.16e} {len(r)} {_step(r):.16e} {cutoff:.16e}"
    text = [job.comments(), f"{len(elements)} {' '.join(elements)}\n"]
    text.append(grids + (f" {rho[-1]:.16e}\n" if style == "eam/he" else "\n"))
    for j in elements:
        number = atomic_numbers.get(j, 0)
        function = content.embedding.get((j,))
        values = _embedding_values(function, rho, j) + content.constants.get(j, 0.0)
        if straighten and not isinstance(function, Table):
            # Below zero LAMMPS goes on with the first cubic. Three points in line make that straight.
            values[1] = (values[0] + values[2]) / 2
        text += [f"{number} {atomic_masses[number]:.6f} 0.0 none\n", column(values)]
        text += [column(_radial_values(curve, r, cutoff)) for curve in densities[j]]
    text += [column(_radial_values(curve, r, cutoff)) for curve in by_pair]
    return job.many_body(style, "".join(text))


def _step(grid: Floats) -> float:
    return float(grid[-1] - grid[0]) / (len(grid) - 1)


def _embedding_values(function: Function | None, rho: Floats, element: str) -> Floats:
    values = sampling.sample([function] if function else [], rho)[0]
    return made_finite(rho, values, f"the embedding function of {element}")


def _radial_values(curve: _Curve, r: Floats, cutoff: float) -> Floats:
    longest = sampling.cutoff_of(curve.functions) == cutoff
    goes_on = longest and len(curve.functions) == 1 and isinstance(curve.functions[0], Table)
    values = (sampling.sample if goes_on else sampling.sample_radial)(curve.functions, r)[0]
    with np.errstate(invalid="ignore"):
        values = made_finite(r, values * r if curve.times_r else values, curve.label)
    if longest and not goes_on:
        for index in np.flatnonzero(r > cutoff + 1e-12):  # the cubic through the four points before
            values[index] = values[index - 4 : index] @ (-1.0, 4.0, -6.0, 4.0)
    return values


def _distance_grid(curves: Sequence[_Curve], cutoff: float, job: ExportJob) -> Floats:
    functions = [function for curve in curves for function in curve.functions]
    if job.sampling.points or not functions:
        return np.linspace(0.0, cutoff, job.sampling.points or _FLAT_POINTS)

    def accurate(r: Floats) -> bool:
        for curve in curves:
            points = trial_points(r, sampling.shortest_distance(curve.functions, job.ranges), cutoff)
            table = eam_table(0.0, _step(r), _radial_values(curve, r, cutoff), cutoff, curve.times_r)
            if not slopes_agree(
                sampling.sample_radial(curve.functions, points)[1], table.evaluate(points)[1]
            ):
                return False
        return True

    last = max((sampling.knot_range(function) or (0.0, 0.0))[1] for function in functions)
    grids = [(step, round(last / step) + 1) for step in _published_step(functions)]
    grids += [(cutoff / intervals, intervals + _SPARE_POINTS) for intervals in INTERVALS]
    return coarsest([step * np.arange(points, dtype=float) for step, points in grids], accurate)


def _density_grid(content: Setfl, style: str, job: ExportJob) -> Floats:
    functions = held_by([content.embedding])
    # Only adp stops at a table's end. The others go on along the tangent, as a table that was read does.
    published = style != "adp" and _published_step(functions)
    low, high = sampling.density_range(functions, {} if published else job.ranges)
    low, high = (low if style == "eam/he" else 0.0), job.sampling.last_density or high
    if job.sampling.points or not functions:
        return np.linspace(low, high, job.sampling.points or _FLAT_POINTS)

    def accurate(rho: Floats) -> bool:
        for (element,), function in content.embedding.items():
            first, last = job.ranges.get(function, (low, high))
            # A square root has no table that is accurate down to zero.
            points = trial_points(rho, first if first < 0 and low < 0 else max(first, last / 100), 1.5 * last)
            table = eam_table(rho[0], _step(rho), _embedding_values(function, rho, element))
            if not slopes_agree(function.evaluate(points)[1], table.evaluate(points)[1]):
                return False
        return True

    steps = [*_published_step(functions), *((high - low) / count for count in INTERVALS)]
    counts = [(step, ceil((high - low) / step - 1e-6)) for step in steps]
    return coarsest([low + step * np.arange(n + 1) for step, n in counts if n <= 2 * INTERVALS[-1]], accurate)


def _published_step(functions: Sequence[Function]) -> list[float]:
    """Tables that were read are written back on their own grid, where they are exact."""
    return sampling.common_spacing(functions) if all(isinstance(each, Table) for each in functions) else []
