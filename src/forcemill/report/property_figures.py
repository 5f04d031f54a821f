"""Figures of ``properties.json``. Curves that the labeller computed too are drawn dashed beside them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from forcemill.base.arrays import Settings
from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.validation.merge import each_crystal

_LABELLER_STYLE = {"color": COLOURS[1], "linestyle": "--"}
_ARROW = {"arrowstyle": "->", "color": GREY}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")


class _Chart:
    """Axes that remember every curve drawn, as columns for the CSV file."""

    def __init__(self, x_label: str, y_label: str, axes: Any = None) -> None:
        self.axes = axes or new_figure()[1][0]
        self.axes.set(xlabel=x_label, ylabel=y_label)
        self.columns: dict[str, list[Any]] = {"curve": [], x_label: [], y_label: []}

    def draw(self, curve: str, x: Any, y: Any, **style: Any) -> None:
        self.axes.plot(x, y, **{"label": curve, **style})
        for column, values in zip(self.columns.values(), ([curve] * len(x), x, y), strict=True):
            column.extend(np.asarray(values).tolist())

    def finish(self, title: str) -> Plot:
        if len(self.axes.get_legend_handles_labels()[1]) > 1:
            self.axes.legend(frameon=False, fontsize=8)
        return Plot("", title, self.axes.figure, self.columns)


def property_plots(properties: Settings) -> Iterator[Plot]:
    """Yield a plot for each curve that was computed. A crystal's plots are named ``CRYSTAL-KIND``."""
    for record in each_crystal(properties):
        name = record["crystal"]["name"]
        for kind, key, draw in _PLOTS:
            if record.get(key) and (plot := draw(record)):
                yield plot._replace(name=f"{name}-{kind}", title=f"{name}: {plot.title}")
    if properties.get("dimers"):
        yield _scans(properties["dimers"], "Dimers in vacuum")._replace(name="dimers")


def _sources(record: Settings, key: str) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    yield "potential", record[key], {"color": COLOURS[0]}
    if (record.get("labeller") or {}).get(key):
        yield "labeller", record["labeller"][key], _LABELLER_STYLE


def _equation_of_state(record: Settings) -> Plot:
    chart = _Chart("Volume (Å³/atom)", "Energy (meV/atom)")
    for source, curve, style in _sources(record, "equation_of_state"):
        chart.draw(source, curve["volumes"], 1000 * np.array(curve["energies"]), marker="o", **style)
    return chart.finish("equation of state")


def _ranking(record: Settings) -> Plot:
    energies = record["structure_energies"]
    known = {row["property"]: row["reference"] for row in record["comparison"]}
    references = [known.get(f"structure_energies.{name}") for name in energies]
    figure, (axes,) = new_figure()
    bars = axes.barh(list(energies), list(energies.values()), color=COLOURS[0], height=0.6)
    axes.bar_label(bars, [f"{round(x, 3) + 0:.3f}" for x in energies.values()], padding=6, fontsize=8)
    if any(value is not None for value in references):
        points = np.array(references, dtype=float)
        axes.plot(points, list(energies), "D", color=COLOURS[1], markersize=4, label="reference")
        axes.legend(frameon=False, fontsize=8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.margins(x=0.18)
    axes.invert_yaxis()
    axes.set_xlabel(heading := "Energy above the crystal (eV/atom)")
    columns = {"structure": list(energies), heading: list(energies.values()), "reference": references}
    return Plot("", "competing structures", figure, columns)


def _phonons(record: Settings) -> Plot:
    _, (left, right) = new_figure(2, (7.2, 3.5), sharey=True, width_ratios=(3.5, 1))
    chart = _Chart("Distance along the path (1/Å)", "Frequency (THz)", left)
    legs = record["phonons"]["dispersion"]
    ticks: dict[float, list[str]] = {}
    for leg in legs:
        for distance, label in zip((leg["distances"][0], leg["distances"][-1]), leg["labels"], strict=True):
            ticks.setdefault(round(distance, 4), []).append(label.translate(_SUBSCRIPTS))
    for source, phonons, style in _sources(record, "phonons"):
        if [leg["labels"] for leg in phonons["dispersion"]] != [leg["labels"] for leg in legs]:
            continue
        for own, leg in zip(legs, phonons["dispersion"], strict=True):
            x = np.linspace(own["distances"][0], own["distances"][-1], len(leg["distances"]))
            for branch, y in enumerate(np.transpose(leg["frequencies"]), 1):
                label = source if own is legs[0] and branch == 1 else None
                chart.draw(f"{source}, branch {branch}", x, y, label=label, linewidth=1.2, **style)
    left.set_xticks(list(ticks), ["|".join(dict.fromkeys(labels)) for labels in ticks.values()])
    left.set(xlabel="", xlim=(0, max(ticks)))
    left.grid(axis="x", linewidth=0.5)
    left.axhline(0, color=GREY, linewidth=0.8)
    dos = record["phonons"]["dos"]
    right.fill_betweenx(dos["frequencies"], dos["states"], color=COLOURS[0], alpha=0.5, linewidth=0)
    right.set(xlabel="States", xticks=[], xlim=(0, None))
    return chart.finish("phonon dispersion; imaginary frequencies are drawn negative")


def _density_of_states(record: Settings) -> Plot | None:
    if not record.get("phonons") and not record.get("dynamics"):
        return None
    chart = _Chart("Frequency (THz)", "States (1/THz per atom)")
    if record.get("phonons"):
        for source, phonons, style in _sources(record, "phonons"):
            chart.draw(
                f"{source}, harmonic", phonons["dos"]["frequencies"], phonons["dos"]["states"], **style
            )
    if run := record.get("dynamics"):
        curve = f"velocity autocorrelation, {run['temperature']:.0f} K"
        chart.draw(curve, run["dos"]["frequencies"], run["dos"]["states"], color=COLOURS[2])
    chart.axes.set_ylim(0, 1.25 * chart.axes.get_ylim()[1])  # room for the legend
    return chart.finish("vibrational density of states")


def _thermal(record: Settings) -> Plot | None:
    if not (thermal := record["phonons"]["thermal"]):
        return None
    figure, (left, right) = new_figure(2, (8.0, 3.0))
    temperatures = thermal["temperatures"]
    left.plot(temperatures, thermal["free_energy"])
    left.set(xlabel="Temperature (K)", ylabel="Free energy (eV/atom)")
    right.plot(temperatures, thermal["entropy"], label="entropy")
    right.plot(temperatures, thermal["heat_capacity"], label="heat capacity")
    right.set(xlabel="Temperature (K)", ylabel="Per atom (kB)")
    right.legend(frameon=False, fontsize=8)
    columns = {
        "Temperature (K)": temperatures,
        "Free energy (eV/atom)": thermal["free_energy"],
        "Entropy (kB/atom)": thermal["entropy"],
        "Heat capacity (kB/atom)": thermal["heat_capacity"],
    }
    return Plot("", "harmonic thermal properties", figure, columns)


def _stacking_fault(record: Settings) -> Plot:
    chart = _Chart("Slip (Å)", "Energy (J/m²)")
    for source, curve, style in _sources(record, "stacking_fault"):
        chart.draw(source, curve["shifts"], curve["energies"], marker="o", markersize=4, **style)
    return chart.finish(f"stacking fault on ({record['stacking_fault']['plane']})")


def _scans(scans: Sequence[Settings], title: str) -> Plot:
    chart = _Chart("Distance (Å)", "Energy (eV)")
    for scan in scans:
        per_atom = ", per atom" if scan["kind"] == "compression" else ""
        chart.draw(scan["name"] + per_atom, scan["distances"], scan["energies"])
        if scan["hole"]:
            distance = scan["hole"]["distance"]
            top = np.interp(distance, scan["distances"][::-1], scan["energies"][::-1])
            chart.axes.annotate(
                "hole", (distance, top), (8, 12), textcoords="offset points", arrowprops=_ARROW
            )
    chart.axes.set_yscale("asinh")
    low, high = chart.axes.get_ylim()
    decades = [sign * 10**power for sign in (-1, 1) for power in range(7)]
    ticks = [tick for tick in (0, *decades) if low <= tick <= high]
    chart.axes.set_yticks(ticks, [str(tick).replace("-", "−") for tick in ticks])
    chart.axes.minorticks_off()
    chart.axes.axhline(0, color=GREY, linewidth=0.8)
    return chart.finish(title)


def _radial_distribution(record: Settings) -> Plot:
    chart, run = _Chart("Distance (Å)", "g(r)"), record["dynamics"]
    for pair, values in run["radial_distribution"]["pairs"].items():
        chart.draw(pair, run["radial_distribution"]["distances"], values)
    return chart.finish(f"radial distribution at {run['temperature']:.0f} K")


def _energy_drift(record: Settings) -> Plot:
    chart, run = _Chart("Time (ps)", "Total energy (µeV/atom)"), record["dynamics"]
    chart.draw("NVE", run["times"], 1e6 * np.array(run["total_energies"]), linewidth=1)
    return chart.finish(f"energy conservation at {run['temperature']:.0f} K")


def _expansion(record: Settings) -> Plot:
    chart, lengths = (
        _Chart("Temperature (K)", "Expansion (%)"),
        np.array(record["expansion"]["lattice_constants"]),
    )
    for index, axis in enumerate("abc"):
        if index == 0 or not np.allclose(lengths[:, index], lengths[:, 0]):
            strains = 100 * (lengths[:, index] / lengths[0, index] - 1)
            chart.draw(axis, record["expansion"]["temperatures"], strains, marker="o")
    return chart.finish("thermal expansion")


def _melting(record: Settings) -> Plot:
    chart = _Chart("Time (ps)", "Temperature (K)")
    chart.draw("solid and liquid", record["melting"]["times"], record["melting"]["temperatures"], linewidth=1)
    chart.axes.axhline(record["melting_point"], color=GREY, linewidth=0.8)
    return chart.finish(f"solid and liquid coexist at {record['melting_point']:.0f} K")


# The end of the file's name, the key that must have a value, and the drawing.
_PLOTS: tuple[tuple[str, str, Callable[[Settings], Plot | None]], ...] = (
    ("equation-of-state", "equation_of_state", _equation_of_state),
    ("ranking", "structure_energies", _ranking),
    ("phonons", "phonons", _phonons),
    ("density-of-states", "crystal", _density_of_states),
    ("thermal-properties", "phonons", _thermal),
    ("stacking-fault", "stacking_fault", _stacking_fault),
    ("short-range", "holes", lambda record: _scans(record["holes"], "atoms pushed together")),
    ("radial-distribution", "dynamics", _radial_distribution),
    ("energy-drift", "dynamics", _energy_drift),
    ("thermal-expansion", "expansion", _expansion),
    ("melting", "melting", _melting),
)
