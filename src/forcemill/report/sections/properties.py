"""Each crystal's properties beside their reference values, and their figures."""

from collections.abc import Iterator

import numpy as np

from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.report.gallery import Gallery, columns_of, literal
from forcemill.report.markup import (
    Html,
    Number,
    aside,
    badge,
    bullets,
    fixed,
    folded,
    notice,
    number,
    side_by_side,
    table,
    tag,
)
from forcemill.report.result import QUANTITIES, Result
from forcemill.validation.plots import crystal_plots
from forcemill.validation.properties.elastic import Elastic
from forcemill.validation.records import Computed, CrystalProperties, Row
from forcemill.validation.registry import all_properties, quantity_of

_DECIMALS = {"Å": 3, "eV/atom": 3, "eV": 2, "GPa": 1, "THz": 2, "J/m²": 3, "K": 0}
_BADGES = {"fitted": "marked", "predicted": "neutral", "not determined": "warning", "no value": "bad"}
# Below this reference value, by unit, a relative deviation says nothing.
_NEARLY_ZERO = {"eV/atom": 0.01, "eV": 0.01, "GPa": 1.0, "J/m²": 0.01}
_BESIDE_THE_TABLE = ("phonons", "equation-of-state", "ranking")


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    properties = result.properties
    records = properties.crystals
    if any(record.error_bars for record in records):
        yield aside(
            "± is the half-width of a 95% interval. It is the ensemble's spread, scaled to the errors of "
            "held-out stresses or energies. Where there is a reference value, the distance to it is added. "
            "It leaves out the errors of the reference method. A fitted property was a target of the fit; "
            "a predicted one was not."
        )
    if records and not any(row.source for record in records for row in record.comparison):
        yield aside(
            "There are no reference values. Give them under a crystal's ", tag("code", "reference"),
            ", or have the labeller compute them with ", tag("code", "validate.labeller_properties"), ".",
        )  # fmt: skip
    for note in properties.notes:
        yield notice("neutral", "Note.", note)
    for record in records:
        yield from _crystal(record, gallery, is_first=record is records[0])
    yield from _published(result)
    yield _failures(properties.common)
    for part in (definition.common for definition in all_properties().values() if definition.common):
        if plots := list(part.plots(properties.common)):
            yield tag("h3", part.heading)
            yield aside(part.explanation)
            yield gallery.grid(plots)


def _crystal(record: CrystalProperties, gallery: Gallery, is_first: bool) -> Iterator[object]:
    crystal = record.crystal
    yield tag("h3", crystal.name)
    known = [crystal.origin, crystal.space_group and f"space group {crystal.space_group}"]
    known.append(f"at an electron temperature of {record.te:g} K" if record.te else None)
    yield aside("; ".join(filter(None, known)))
    yield _failures(record)
    plots = crystal_plots(record)
    by_kind = {plot.name.removeprefix(f"{crystal.name}-"): plot for plot in plots}
    deviations = _deviations(record)
    leading = [
        by_kind.pop(kind) for kind in _BESIDE_THE_TABLE[: 1 if deviations else None] if kind in by_kind
    ]
    for plot in leading:
        plot.figure.set_size_inches(5.2, 2.9)
    yield side_by_side([_comparison(record), _tensor(record)], gallery.grid([deviations, *leading]))
    # The widest first, so that they leave no holes in the rows.
    if others := sorted(by_kind.values(), key=lambda plot: -plot.figure.get_figwidth()):
        yield folded(f"More figures of {crystal.name}", gallery.grid(others), is_open=is_first)


def _published(result: Result) -> Iterator[object]:
    if not (others := result.published):
        return
    errors = [result.summary.errors, *(each.errors for each in others)]
    rows: list[list[object]] = [
        [
            f"held-out {kind.name} error",
            kind.unit,
            "",
            *(number(kind.rmse(each), kind.factor) for each in errors),
        ]
        for kind in QUANTITIES
    ]
    for record in result.properties.crystals:
        name = record.crystal.name
        for row in (row for row in record.comparison if row.like_with_like is None):
            values = (
                row.reference,
                row.value,
                *(each.values.get(name, {}).get(row.property) for each in others),
            )
            rows.append(
                [f"{row.label} of {name}", row.unit, *(_in_unit(value, row.unit) for value in values)]
            )
    yield tag("h3", "Beside published potentials")
    yield table(["", "Unit", "Reference", "This one", *(each.name for each in others)], rows)
    yield aside("Each was given the structures of its own elements, and the best constant energy per atom.")


def _failures(record: Computed) -> Html | None:
    failed = [f"{job}: {reason}" for job, reason in record.failures.items()]
    return notice("warning", "Not computed:", bullets(failed)) if failed else None


def _kind(record: CrystalProperties, row: Row) -> str:
    if row.value is None:
        return "no value"
    if (quantity := quantity_of(row.property)) and quantity.why_undetermined(record):
        return "not determined"
    return "fitted" if row.fitted else "predicted"


def _half_width(record: CrystalProperties, row: Row) -> float | None:
    bars = (record.error_bars or {}).get(row.property)
    if bars is None or _kind(record, row) not in ("fitted", "predicted"):
        return None
    return float(np.subtract(bars.high, bars.low)) / 2


def _deviation(record: CrystalProperties, row: Row) -> float | None:
    """Return the deviation from the reference value in %, where that means something."""
    comparable = _kind(record, row) in ("fitted", "predicted")
    if not comparable or row.value is None or row.reference is None:
        return None
    if abs(row.reference) <= _NEARLY_ZERO.get(row.unit, 0):
        return None
    return float(100 * (row.value - row.reference) / abs(row.reference))


def _in_unit(value: float | None, unit: str) -> Number | None:
    if unit not in _DECIMALS:
        return number(value)
    is_tiny = bool(value and abs(value) < 10 ** -_DECIMALS[unit])  # its sign may still matter
    return fixed(value, _DECIMALS[unit] + is_tiny)


def _comparison(record: CrystalProperties) -> Html:
    rows = []
    for row in record.comparison:
        unit, kind = row.unit, _kind(record, row)
        half, deviation = _half_width(record, row), _deviation(record, row)
        rows.append(
            [
                row.label.removesuffix(" (not determined)"),
                _in_unit(row.value, unit),
                "" if half is None else Number(f"± {_in_unit(half, unit)}"),
                _in_unit(row.reference, unit) or "",
                unit,
                "" if deviation is None else Number(f"{deviation:+z.1f}%".replace("-", "−")),
                badge(_BADGES[kind], kind),
            ]
        )
    sources = {
        source: ", ".join(row.label for row in record.comparison if row.source == source)
        for source in dict.fromkeys(row.source for row in record.comparison if row.source)
    }
    origin = " and ".join(f"the {name}" + f" ({rows})" * (len(sources) > 1) for name, rows in sources.items())
    bases = [
        [row.label, _in_unit(row.uncertainty, row.unit), row.basis] for row in record.comparison if row.basis
    ]
    heads = ["Property", "Value", "95%", "Reference", "Unit", "Deviation", ""]
    return tag(
        "div",
        table(heads, rows),
        aside(f"Reference values come from {origin}.") if sources else None,
        folded("How the data give their values", table(["Property", "Uncertainty", "From"], bases))
        if bases
        else None,
    )


def _tensor(record: CrystalProperties) -> Html | None:
    if (elastic := record.result(Elastic)) is None:
        return None
    names = ["xx", "yy", "zz", "yz", "xz", "xy"]
    rows = (
        [name, *(fixed(x, 1) for x in row)]
        for name, row in zip(names, elastic.elastic_constants, strict=True)
    )
    return folded("Elastic tensor, in the axes of the given cell", table(["GPa", *names], rows))


def _deviations(record: CrystalProperties) -> Plot | None:
    rows = [
        (row.label, _kind(record, row), row.unit, row.value, row.reference, deviation,
         100 * (_half_width(record, row) or np.nan) / abs(row.reference))
        for row in record.comparison
        if row.reference and (deviation := _deviation(record, row)) is not None
    ]  # fmt: skip
    if not rows:
        return None
    figure, (axes,) = new_figure(size=(5.2, 1.1 + 0.2 * len(rows)))
    for kind, colour, marker in ("predicted", COLOURS[0], "o"), ("fitted", COLOURS[1], "s"):
        if points := [(row[5], place, row[6]) for place, row in enumerate(rows) if row[1] == kind]:
            x, y, bars = np.transpose(points)
            axes.errorbar(x, y, xerr=np.nan_to_num(bars), fmt=marker, color=colour, markersize=4, label=kind)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(rows)), [literal(row[0]) for row in rows])
    axes.set(xlabel="Deviation from the reference (%)", ylim=(len(rows) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside upper right", ncols=2)
    headings = ["property", "kind", "unit", "value", "reference", "deviation (%)", "95% half-width (%)"]
    columns = columns_of(headings, ((*row[:-1], None if np.isnan(row[-1]) else row[-1]) for row in rows))
    name = record.crystal.name
    return Plot(f"{name}-deviations", f"{name}: properties against their references", figure, columns)
