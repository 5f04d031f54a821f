"""The style table, both ways: energies and forces of pairs, which LAMMPS interpolates separately."""

import logging
import re
from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import ceil
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.text import quoted
from forcemill.engine.functions.kinds import Function, Table
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key
from forcemill.formats import sampling
from forcemill.formats.lammps.lines import Lines, is_element
from forcemill.formats.lammps.styles import ExportJob, PairStyle
from forcemill.formats.parts import Functions, summands
from forcemill.formats.sampling import INNERMOST, made_finite

logger = logging.getLogger(__name__)

_PIECES = 10_000  # a table that is read gets at least this many
_EMPTY_CUTOFF = 1.0  # Å, for a pair that has no function but must have a table


class TableSection(NamedTuple):
    place: int
    r: Floats
    energies: Floats
    forces: Floats
    force_slopes: tuple[float, ...] | None  # at both ends


def read_sections(lines: Lines) -> dict[str, TableSection]:
    sections: dict[str, TableSection] = {}
    while lines.peek() or not sections:
        keyword = lines.words("a table's keyword")[0]
        if keyword in sections:
            raise lines.error(f"a second table has the keyword {quoted(keyword)}", "rename one of them")
        sections[keyword] = _read_section(lines, keyword)
    return sections


def _read_section(lines: Lines, keyword: str) -> TableSection:
    place, words = lines.place, lines.words(f"the line `N points` of the table {quoted(keyword)}", 2)
    settings: dict[str, list[str]] = {}
    while words:
        size = {"N": 1, "R": 2, "RSQ": 2, "FPRIME": 2}.get(words[0])
        if size is None or len(words) <= size:
            raise lines.error(
                f"expected N, R, RSQ or FPRIME with their numbers, found {quoted(' '.join(words))}",
                "check this line, and the N of the table before it; BITMAP tables are not read",
            )
        settings[words[0]], words = words[1 : size + 1], words[size + 1 :]
    count = lines.count(settings.pop("N", ["0"])[0], "N", 2)
    numbers = {name: tuple(map(lines.number, values)) for name, values in settings.items()}
    places, rows = [], []
    for index in range(count):
        what = f"row {index + 1} of {count} in {quoted(keyword)}: index, r, energy and force"
        rows.append([lines.number(word) for word in lines.words(what, 4)[1:4]])
        places.append(lines.place)
    r, energies, forces = np.array(rows).T
    for name, power in (("R", 1), ("RSQ", 2)):
        if name in numbers:
            r = np.linspace(numbers[name][0] ** power, numbers[name][1] ** power, count) ** (1 / power)
    if r[0] < 0 or (np.diff(r) <= 0).any():
        wrong = int((np.diff(r, prepend=-1e-300) <= 0).argmax())
        raise lines.error("the distances must be positive and rise", place=places[wrong])
    return TableSection(place, r, energies, forces, numbers.get("FPRIME"))


def section_function(section: TableSection, lines: Lines, cutoff: float | None = None) -> Table:
    """Return pieces that start on the spline through the energies and follow that through the forces."""
    from scipy.interpolate import CubicSpline

    place, r, energies, forces, ends = section
    if cutoff is not None and not r[0] < cutoff <= r[-1] * (1 + 1e-12):
        raise lines.error(f"the table does not reach the cutoff {cutoff:g} Å", "correct pair_coeff", place)
    ends = ends or tuple((np.diff(forces) / np.diff(r))[[0, -1]])
    energy = CubicSpline(r, energies, bc_type=((1, -forces[0]), (1, -forces[-1])))
    slope = CubicSpline(r, -forces, bc_type=((1, -ends[0]), (1, -ends[1])))
    x, step = np.linspace(r[0], r[-1], (len(r) - 1) * ceil(_PIECES / (len(r) - 1)) + 1, retstep=True)
    left, middle, right = slope(x[:-1]), slope(x[:-1] + step / 2), slope(x[1:])
    if np.median(np.abs(middle - energy(x[:-1] + step / 2, 1)) - 0.05 * np.abs(middle)) > 1e-6:
        logger.warning(
            "%s, line %d: the forces are not minus the slopes of the energies; as in LAMMPS, both are used",
            lines.path,
            place,
        )
    squares, cubes = (2 * middle - 1.5 * left - right / 2) / step, (left - 2 * middle + right) / step**2 / 1.5
    cubics = np.column_stack([energy(x[:-1]), left, squares, cubes])
    return Table(float(r[0]), float(step), cubics, cutoff or float(r[-1]), linear_outside=(r[0], r[-1]))


def elements_in(keyword: str) -> Key | None:
    """Return the pair that a keyword such as "WHe", "Ni-Al" or "morse_Cu_Ag" names."""
    words = re.findall(r"[A-Za-z]+", keyword)
    fused = re.fullmatch(r"([A-Z][a-z]?)([A-Z][a-z]?)", words[-1]) if words else None
    for pair in (tuple(words[-2:]), fused.groups() if fused else (), tuple(words[-1:]) * 2):
        if len(pair) == 2 and all(map(is_element, pair)):
            return pair
    return None


def read_table(lines: Lines, style: str, wanted: Sequence[str] | None) -> Potential:
    functions: Functions = {}
    for keyword, section in read_sections(lines).items():
        pair = elements_in(keyword)
        if pair is None or pair in functions:
            raise lines.error(
                f"the keyword {quoted(keyword)} names {'a pair twice' if pair else 'no pair of elements'}",
                "name each table like Ni-Al, or give a pair.in with a line `# elements: Ni Al`",
                section.place,
            )
        functions[pair] = functions[pair[::-1]] = section_function(section, lines)
    elements = tuple(dict.fromkeys(element for pair in functions for element in pair))
    return Potential(elements, [FunctionTerm("pair", {"pair": functions})])


def write_table(pairs: Sequence[Functions], job: ExportJob) -> PairStyle:
    """Return one style for a sum of pair terms."""
    types = list(combinations_with_replacement(range(len(job.elements)), 2))
    keys = [(job.elements[i], job.elements[j]) for i, j in types]
    sums = [[each for each in summands(pairs, key) if each.cutoff > INNERMOST] for key in keys]
    counts = [job.sampling.points] if job.sampling.points else [count + 1 for count in sampling.INTERVALS]
    count = sampling.coarsest(counts, lambda count: all(_accurate(each, count, job) for each in sums))

    name, text, coefficients = job.name("table"), [job.comments()], []
    for (i, j), key, functions in zip(types, keys, sums, strict=True):
        named = job.sampling.keyword
        keyword = named(key, functions[0]) if named and functions else "-".join(key)
        r = _grid(functions, count, job)
        rows = enumerate(np.column_stack([r, *_columns(functions, r, "-".join(key))]).tolist(), 1)
        text.append(f"\n{keyword}\nN {len(r)}\n\n")
        text += [f"{index} {x:.16e} {energy:.16e} {force:.16e}\n" for index, (x, energy, force) in rows]
        coefficients.append((f"{i + 1} {j + 1}", f"{name} {keyword}"))
    return PairStyle(
        "table", f"spline {max(count, sampling.INTERVALS[0])}", coefficients, {name: "".join(text)}
    )


def _grid(functions: Sequence[Function], count: int, job: ExportJob) -> Floats:
    if not functions:
        return np.linspace(INNERMOST, _EMPTY_CUTOFF, 3)
    first, cutoff = job.sampling.first_distance, sampling.cutoff_of(functions)
    if job.sampling.points:
        knots = [sampling.knot_range(function) or (INNERMOST, cutoff) for function in functions]
        return np.linspace(first or max(min(knots)[0], INNERMOST), cutoff, count)
    # Even in r², like the table that LAMMPS makes of it, so that it is interpolated only once.
    return np.sqrt(np.linspace((first or INNERMOST) ** 2, cutoff**2, count))


def _columns(functions: Sequence[Function], r: Floats, pair: str) -> tuple[Floats, Floats]:
    values, slopes = sampling.sample_radial(functions, r)
    what = f"the pair function of {pair}"
    return made_finite(r, values, what), made_finite(r, 0.0 - slopes, what)


def _accurate(functions: Sequence[Function], count: int, job: ExportJob) -> bool:
    from scipy.interpolate import CubicSpline

    r = _grid(functions, count, job)
    points = sampling.trial_points(r, sampling.shortest_distance(functions, job.ranges), r[-1])
    forces = made_finite(r, -sampling.sample_radial(functions, r)[1], "a pair function")
    interpolated = CubicSpline(r**2, forces / r)(points**2) * points
    return sampling.slopes_agree(-sampling.sample_radial(functions, points)[1], interpolated)
