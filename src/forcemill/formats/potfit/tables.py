"""The body of formats 3 and 4: a stream of numbers that describes one cubic spline for each function."""

from collections.abc import Iterator
from math import inf

import numpy as np

from forcemill.base.text import parse_integer, parse_number
from forcemill.engine.functions.kinds import Spline
from forcemill.formats.potfit.contents import INTERACTIONS, PotfitFile, Slot
from forcemill.formats.potfit.lines import PotfitLines

NATURAL = 1e30  # as a slope, this means a natural end
_DEFAULT_SLOPES = {"distance": (NATURAL, 0.0), "density": (NATURAL, NATURAL), "cosine": (0.0, 0.0)}
_LEFT, _RIGHT = 2, 1  # bits of #G


class _Numbers:
    def __init__(self, lines: PotfitLines) -> None:
        self.lines = lines
        self.words = (word for line in lines for word in line.words)

    def word(self, what: str) -> str:
        word = next(self.words, None)
        if word is None:
            raise self.lines.error(f"the file ends before {what}", "check the knot counts and the #G line")
        return word

    def number(self, what: str) -> float:
        return parse_number(self.word(what), self.lines.path, self.lines.number)

    def knot_count(self, slot: Slot) -> int:
        count = parse_integer(
            self.word(f"the knot count of {slot.label}"), self.lines.path, self.lines.number
        )
        if count < 2:
            raise self.lines.error(f"{slot.label} has {count} knots", "give at least 2")
        return count


def read_tables(lines: PotfitLines, file: PotfitFile) -> None:
    numbers, slots = _Numbers(lines), file.slots
    grids = [_grid(numbers, slot, file.format) for slot in slots]
    for slot, (first, last, count) in zip(slots, grids, strict=True):
        left, right = _DEFAULT_SLOPES[slot.argument]
        if file.fitted_slopes:
            left, right = (numbers.number(f"the end slopes of {slot.label}") for _ in range(2))
            if slot.argument == "distance" and right != 0 and not _has_angles(file):
                lines.warn(f"the right slope of {slot.label} is used as given, where potfit takes 0")
        knots: list[float] = []
        values = []
        for index in range(count):
            what = f"knot {index + 1} of the {count} of {slot.label}"
            knots.append(
                numbers.number(what) if file.format == 4 else first + (last - first) * index / (count - 1)
            )
            if index and knots[-1] <= knots[-2]:
                cause = f"{what} lies at {knots[-1]:g}, not beyond {knots[-2]:g}"
                raise lines.error(cause, "sort the knots, and check the knot counts and the #G line")
            values.append(numbers.number(what))
        if file.format == 3:
            knots[-1] = last
        if slot.argument == "distance" and knots[-1] <= 0:
            raise lines.error(f"{slot.label} ends at {knots[-1]:g}", "its last knot is a cutoff, above 0")
        slopes = (None if slope > 0.99 * NATURAL else slope for slope in (left, right))
        file.tables.append(Spline.through(knots, values, *slopes))
    if (surplus := next(numbers.words, None)) is not None:
        cause = f"{surplus[:40]!r} follows the last table"
        raise lines.error(cause, "check the knot counts; end slopes need a #G line in the header")
    _apply_rules(file)


def _grid(numbers: _Numbers, slot: Slot, format_: int) -> tuple[float, float, int]:
    if format_ == 4:
        return 0.0, 0.0, numbers.knot_count(slot)
    first, last = (numbers.number(f"the range of {slot.label}") for _ in range(2))
    if last <= first:
        raise numbers.lines.error(f"{slot.label} runs from {first:g} to {last:g}", "write 'first last knots'")
    return first, last, numbers.knot_count(slot)


def _has_angles(file: PotfitFile) -> bool:
    return INTERACTIONS[file.interaction].family in ("meam", "ang")


def _apply_rules(file: PotfitFile) -> None:
    """Fix the values and slopes that potfit does not fit, and continue each table as it does."""
    flags = file.fitted_slopes or [0] * len(file.tables)
    for slot, table, frozen, flag in zip(file.slots, file.tables, file.frozen, flags, strict=True):
        radial = slot.argument == "distance"
        for value in table.values:
            value.fixed = frozen
        if table.left_slope:
            table.left_slope.fixed = frozen or not flag & _LEFT
        if table.right_slope:
            table.right_slope.fixed = frozen or not flag & _RIGHT or (radial and not _has_angles(file))
        if radial:
            table.values[-1].fixed = True
            table.linear_outside = (-inf, inf)
        # f and g can trade a factor.
        if file.interaction == "MEAM" and slot == Slot("radial", file.elements[:1] * 2):
            table.values[0].fixed = True


def table_lines(file: PotfitFile) -> Iterator[str]:
    for table in file.tables:
        span = f"{table.knots[0]:.16e} {table.knots[-1]:.16e} " if file.format == 3 else ""
        yield f"{span}{len(table.knots)}"
    for table in file.tables:
        yield ""
        yield " ".join(
            f"{end.value if end else NATURAL:.16e}" for end in (table.left_slope, table.right_slope)
        )
        for knot, value in zip(table.knots, table.values, strict=True):
            yield f"{value.value:.16e}" if file.format == 3 else f"{knot:.16e} {value.value:.16e}"


def evenly_spaced(table: Spline) -> bool:
    even = np.linspace(table.knots[0], table.knots[-1], len(table.knots))
    return bool(np.allclose(table.knots, even, rtol=0, atol=1e-13 * np.abs(even).max()))
