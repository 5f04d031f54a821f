"""How well the data fix the parameters, and whether the ensemble's intervals hold the held-out labels."""

from collections.abc import Iterator, Sequence

import numpy as np

from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.data.record import counted
from forcemill.fitting.uncertainty.records import Calibration, Coverage, EnsembleRecord, FisherRecord
from forcemill.report.gallery import Gallery, columns_of, literal, logarithmic
from forcemill.report.markup import Html, folded, number, table, tag
from forcemill.report.result import Result

_SIZE = (4.2, 3.5)
_LABELS = {"forces": "force components", "energies": "energies", "stresses": "stress components"}
_METHODS = {"bootstrap": "a bootstrap over structures", "markov": "a Markov chain"}
_STATUS = {
    "fitted": "",
    "unseen": "unseen by the data",
    "at_bound": "at a bound",
    "undetermined": "undetermined",
}
_MOST_TICKS = 16


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    record, calibration = result.fit.uncertainty, result.summary.calibration
    fisher, ensemble = (record.fisher, record.ensemble) if record else (None, None)
    yield tag("p", _on_the_ensemble(result, ensemble))
    if not fisher:
        yield tag("p", "This fit has no Fisher information.")
    elif len(eigenvalues := [value for value in fisher.eigenvalues if value]) > 1:
        yield tag("p", _on_the_spectrum(eigenvalues, fisher.gauge_directions))
    yield gallery.grid(
        [
            _coverage(calibration) if calibration else None,
            _spectrum(fisher) if fisher else None,
            _correlations(fisher) if fisher else None,
        ]
    )
    if fisher:
        yield folded("Parameters and their standard deviations", _parameters(fisher, ensemble))


def _on_the_spectrum(eigenvalues: list[float], gauge_directions: int) -> str:
    span, loose = max(eigenvalues) / min(eigenvalues), sum(value < 1 for value in eigenvalues)
    gauge = f", with {counted(gauge_directions, 'gauge direction')} removed" * bool(gauge_directions)
    return (
        f"The {len(eigenvalues)} eigenvalues of the Fisher information span a factor of "
        f"{number(span, digits=1)}{gauge}. For {loose or 'none'} of them, the eigenvalue is below 1, "
        "which means that the data hardly determine that combination of parameters."
    )


def _on_the_ensemble(result: Result, record: EnsembleRecord | None) -> str:
    ensemble, calibration = result.potential.ensemble, result.summary.calibration
    if ensemble is None:
        if any(getattr(term, "has_uncertainty", False) for term in result.potential.terms):
            return "The network gives each atom an uncalibrated uncertainty. Properties have no error bars."
        cause = record and record.missing_because
        return (
            f"There is no ensemble{f', because {cause}' if cause else ''}, so properties have no error bars."
        )
    method = _METHODS.get(ensemble.method, ensemble.method)
    text = f"Error bars come from an ensemble of {len(ensemble.members)} potentials, drawn by {method}. "
    if not calibration:
        return text + "No held-out data could calibrate it, so they are probably too narrow."
    scale, source = number(calibration.scale), calibration.scale_from
    text += f"Its spread is multiplied by {scale}, a factor found from the held-out {source}."
    shares = [
        f"{own.calibrated[own.levels.index(0.95)]:.0%} of {own.count:,} {_LABELS[name]}"
        for name, own in _by_label(calibration).items()
        if own and own.calibrated
    ]
    return text + (f" The 95% intervals then hold {', '.join(shares)}." if shares else "")


def _by_label(calibration: Calibration) -> dict[str, Coverage | None]:
    return {"forces": calibration.forces, "energies": calibration.energies, "stresses": calibration.stresses}


def _coverage(calibration: Calibration) -> Plot:
    figure, (axes,) = new_figure(size=_SIZE)
    rows: list[tuple[str, str, float, float]] = []
    for (name, own), colour in zip(_by_label(calibration).items(), COLOURS, strict=False):
        if own is None:
            continue
        label = name
        for kind, style, inside in ("calibrated", "o-", own.calibrated), ("raw", ":", own.raw):
            if inside:
                levels, shares = 100 * np.array([own.levels, inside])
                axes.plot(levels, shares, style, color=colour, markersize=4, label=label, clip_on=False)
                rows += [(name, kind, *point) for point in zip(levels.tolist(), shares.tolist(), strict=True)]
                label = ""
    axes.plot([45, 100], [45, 100], color=GREY, linewidth=0.7, zorder=1)
    x_label, y_label = "Level of the interval (%)", "Held-out labels inside (%)"
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(45, 100), ylim=(0, 100))
    figure.legend(loc="outside upper center", ncols=3)
    title = "Coverage after calibration (solid) and before (dotted). Honest intervals follow the grey line"
    return Plot("coverage", title, figure, columns_of(["labels", "spread", x_label, y_label], rows))


def _spectrum(fisher: FisherRecord) -> Plot | None:
    pairs = enumerate(zip(fisher.eigenvalues, fisher.leading_parameters, strict=True), 1)
    rows = [(place, value, "; ".join(names)) for place, (value, names) in pairs if value]
    if not rows:
        return None
    figure, (axes,) = new_figure(size=_SIZE)
    columns = columns_of(["direction", "eigenvalue", "leading parameters"], rows)
    axes.plot(columns["direction"], columns["eigenvalue"], "o", markersize=3 if len(rows) > 30 else 5)
    axes.axhline(1, color=GREY, linewidth=0.7)
    logarithmic(axes, min(1, *columns["eigenvalue"]) / 2, 2 * max(1, *columns["eigenvalue"]))
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set(xlabel="Direction, stiffest first", ylabel="Eigenvalue")
    title = "Spectrum of the Fisher information, for relative changes of the parameters"
    return Plot("fisher-spectrum", title, figure, columns)


def _correlations(fisher: FisherRecord) -> Plot | None:
    names = [parameter.name for parameter in fisher.parameters]
    if not fisher.correlations or len(names) < 2:
        return None
    figure, (axes,) = new_figure(size=_SIZE)
    matrix = np.array(fisher.correlations, dtype=float)
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest", aspect="auto")
    axes.set_facecolor("#cccccc")
    figure.colorbar(image, ticks=[-1, 0, 1], aspect=30).ax.tick_params(labelsize=9)
    # Many parameters are labelled by the function that they belong to.
    labels = names if len(names) <= _MOST_TICKS else [name.partition(": ")[0] for name in names]
    starts = [place for place, label in enumerate(labels) if place == 0 or label != labels[place - 1]]
    blocks = [
        (a, b) for a, b in zip(starts, [*starts[1:], len(names)], strict=True) if b - a >= len(names) / 24
    ]
    axes.set_yticks(
        [(a + b - 1) / 2 for a, b in blocks], [literal(labels[a]) for a, _ in blocks], fontsize=7.5
    )
    axes.set(xticks=[], xlabel="Parameters, in the same order")
    axes.spines[:].set_visible(False)
    numbered = [f"{place}. {name}" for place, name in enumerate(names, 1)]
    columns: dict[str, Sequence[object]] = {"parameter": numbered}
    columns |= dict(zip(numbered, fisher.correlations, strict=True))
    return Plot("correlations", "Correlations of the parameters", figure, columns)


def _parameters(fisher: FisherRecord, ensemble: EnsembleRecord | None) -> Html:
    unknown = [None] * len(fisher.parameters)
    spreads: Sequence[float | None] = (ensemble.parameter_std if ensemble else None) or unknown
    rows = [
        [
            each.name,
            number(each.value, digits=5),
            number(each.std, digits=2),
            number(spread, digits=2),
            _STATUS[each.status],
        ]
        for each, spread in zip(fisher.parameters, spreads, strict=True)
    ]
    heads = ["Parameter", "Value", "Cramér-Rao bound", "Ensemble, uncalibrated", "Remark"]
    return table(heads, rows, "details/fit.json")
