"""Each fitted function, drawn over the histogram of the arguments that the data gave it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.figures import COLOURS, Plot, new_figure
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine, Survey
from forcemill.engine.functions.kinds import Analytic, Spline
from forcemill.engine.parameters import free_among
from forcemill.engine.potential import Placed, Potential
from forcemill.engine.recipes import ROLES
from forcemill.families.registry import family_of
from forcemill.report.gallery import Gallery, columns_of, logarithmic
from forcemill.report.markup import Html, aside, facts, folded, link, number, tag
from forcemill.report.result import Result

_BINS = 50
_POINTS = 200
_MOST_MEMBERS = 12
_ARGUMENTS = {
    "distance": "Distance (Å)",
    "density": "Density",
    "cosine": "cos θ",
    "difference": "Difference of distances (Å)",
}
_IN_EV = ("pair", "embedding", "embedding2", "attraction")


def fitted_functions(potential: Potential) -> list[Placed]:
    """Return the functions with a free parameter. Frozen terms and the core are not among them."""
    fitted = potential.terms[: potential.fitted_terms]
    return [
        placed
        for placed in potential.functions()
        if placed.term in fitted and placed.role != "constant" and free_among(placed.function.parameters)
    ]


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    potential = result.potential
    size = family_of(potential).size(potential)
    yield facts([*_terms(potential), ("Fitted numbers", f"{size:,}")])
    if not (functions := fitted_functions(potential)):
        yield tag(
            "p",
            "This model has no fitted functions of one variable. It is all in ",
            link("potential.json"),
            ".",
        )
        return
    # A learned term would only take time: it gives the functions none of their arguments.
    plain = replace(potential, terms=[*potential.function_terms])
    ensemble, (sample, _) = potential.ensemble, result.fitted
    engine = Engine(plain, ensemble.parameters if ensemble else ())
    surveys = engine.survey(list(batches(sample.frames, plain.elements, plain.cutoff)), bins=_BINS)
    notes = [
        "Grey bars count the arguments in the fitted structures; where there are none, a curve is a guess."
    ]
    if any(isinstance(placed.function, Spline) for placed in functions):
        notes.append("Dots are a spline's knots.")
    if ensemble and not potential.te_range:
        notes.append("Thin lines are members of the ensemble, before calibration.")
    if any(placed.role == "embedding" for placed in functions):
        notes.append(
            "Pair and embedding terms can trade energy with no effect, so judge neither by its shape alone."
        )
    if len(sample.frames) < sample.total:
        notes.append(f"The bars come from {len(sample.frames):,} of the {sample.total:,} structures.")
    yield aside(" ".join(notes))
    met = [placed for placed in functions if placed.function in surveys or placed.function.seen]
    yield gallery.grid(_plot(engine, placed, surveys.get(placed.function)) for placed in met)
    if unmet := [placed.label for placed in functions if placed not in met]:
        yield tag("p", f"No fitted structure uses {', '.join(unmet)}, so these are not drawn.")
    if analytic := [placed for placed in functions if isinstance(placed.function, Analytic)]:
        remark = aside("At the middle of the range of electron temperatures.") if potential.te_range else None
        yield folded("Analytic forms", remark, facts((each.label, _form(each)) for each in analytic))


def _terms(potential: Potential) -> Iterator[tuple[str, str]]:
    fitted = len(potential.terms[: potential.fitted_terms])
    for index, term in enumerate(potential.terms):
        if term.is_core:
            yield "core", "ZBL repulsion, added below the shortest distances of the data"
            continue
        count = len(free_among(term.parameters()))
        kind = "frozen" if index >= fitted else f"{count:,} free parameters" if count else "fitted"
        yield term.family, kind + (f", cutoff {term.cutoff:.4g} Å" if term.cutoff else "")


def _form(placed: Placed) -> Html:
    function = placed.function
    assert isinstance(function, Analytic)
    values = ", ".join(
        f"{name} = {number(each.at(0.0), digits=6)}" for name, each in function.named().items()
    )
    return tag("span", tag("code", function.form.name), f": {values}")


def _arguments(placed: Placed, survey: Survey | None) -> Floats:
    """Return where to draw: over the data and a little beyond, but no further than the function acts."""
    low, high = placed.function.seen or (survey.low, survey.high)  # type: ignore[union-attr]
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
    match ROLES[placed.role].argument:
        case "distance":
            low, high = 0.95 * low, placed.function.cutoff * (1 - 1e-9)
        case "cosine":
            low, high = -1.0, 1.0
        case "density":
            low, high = low - margin if low < 0 else max(low - margin, 0.0), high + margin
    return np.linspace(low, high if high > low else low + margin, _POINTS)


def _plot(engine: Engine, placed: Placed, survey: Survey | None) -> Plot:
    potential, function, x = engine.potential, placed.function, _arguments(placed, survey)
    figure, (axes,) = new_figure()
    x_label = "ζ" if placed.role == "bond_order" else _ARGUMENTS[ROLES[placed.role].argument]
    y_label = placed.role.replace("_", " ").capitalize() + " (eV)" * (placed.role in _IN_EV)
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(x[0], x[-1]))
    axes.locator_params(nbins=6)
    rows: list[tuple[str, float, float]] = []

    def draw(curve: str, at: Floats, values: Floats, **style: object) -> None:
        axes.plot(at, values, **style)
        rows.extend((curve, *point) for point in zip(at.tolist(), values.tolist(), strict=True))

    knots = function.knots if isinstance(function, Spline) else np.zeros(0)
    knots = knots[(knots >= x[0]) & (knots <= x[-1] + 1e-6)]
    scaled_tes = {"fit": 0.0}
    if potential.te_range:
        scaled_tes = {f"{te:.0f} K": potential.scaled_te(te) for te in np.linspace(*potential.te_range, 3)}
    for (curve, te), colour in zip(scaled_tes.items(), COLOURS, strict=False):
        draw(curve, x, engine.sample(function, x, scaled_te=te).values, color=colour, label=curve, zorder=3)
        if len(knots):
            values = engine.sample(function, knots, scaled_te=te).values
            draw(
                f"knots, {curve}",
                knots,
                values,
                color=colour,
                linestyle="",
                marker="o",
                markersize=3.5,
                zorder=3,
            )
    if potential.te_range:
        axes.legend(title="Electron temperature", title_fontsize=8.5)
    elif potential.ensemble:
        axes.set_ylim(axes.get_ylim())  # a stray member must not flatten the fit
        for count, member in enumerate(potential.ensemble.members[:_MOST_MEMBERS], 1):
            values = engine.sample(function, x[::3], member).values
            draw(f"member {count}", x[::3], values, color=COLOURS[5], linewidth=0.5, alpha=0.7)
    if survey:
        edges = np.linspace(survey.low, survey.high, _BINS + 1)
        counts = axes.twinx()
        counts.stairs(survey.histogram, edges, fill=True, color="#dfe3e8", baseline=0.1)
        logarithmic(counts, 1.0, max(50.0, 2.0 * survey.histogram.max()))
        counts.set_ylabel("Count in the data", color="#667180")
        counts.tick_params(labelsize=9, colors="#667180")
        counts.spines[["top", "left", "bottom"]].set_visible(False)
        counts.spines["right"].set_color("#99a2ad")
        axes.set_zorder(1)
        axes.patch.set_visible(False)
        centres = ((edges[1:] + edges[:-1]) / 2).tolist()
        rows.extend(
            ("count in the data", *point) for point in zip(centres, survey.histogram.tolist(), strict=True)
        )
    columns = columns_of(["curve", x_label, y_label], rows)
    return Plot(
        f"function-{placed.label}",
        placed.label[0].upper() + placed.label[1:].replace("_", " "),
        figure,
        columns,
    )
