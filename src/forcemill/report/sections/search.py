"""The evidence for settings that were chosen automatically."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.report.gallery import HELD_OUT, TRAINING, Gallery, columns_of
from forcemill.report.markup import aside, badge, code, folded, join, number, table, tag, with_unit
from forcemill.report.result import Result
from forcemill.report.sections.accuracy import ERROR_HEADS, error_cells
from forcemill.search import axes
from forcemill.search.plan import scan_of
from forcemill.search.records import JUDGE, SCREEN, TUNE, Trial

_ERROR, _COST = "Validation error (eV/Å)", "Cost of an MD step (µs per atom)"
_AXES = {
    axes.KNOTS: "Knots of the pair function",
    axes.CUTOFF: "Cutoff (Å)",
    axes.ANGULAR_CUTOFF: "Angular cutoff (Å)",
    axes.SMOOTHING: "Smoothing",
    axes.ENERGY_WEIGHT: "Weight of energies",
}
_MARKERS = "os"
_OUTCOMES = {True: badge("good", "passed"), False: badge("bad", "failed"), None: None}


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    if (search := result.search) is None:
        return
    by_name = {trial.name: trial for trial in search.trials}
    trials = [trial for trial in by_name.values() if trial.failure is None]
    chosen = root = by_name[search.chosen_trial]
    while root.parent:
        root = by_name[root.parent]
    yield tag(
        "p",
        f"Of {len(by_name)} trials on the training frames alone, the search chose ",
        tag("b", axes.in_words(chosen.values)),
        ": the cheapest finalist within noise of the best, of those that passed the checks.",
    )
    if search.other_trial:
        yield from _side_by_side(chosen, by_name[search.other_trial])
    tuned = [trial for trial in trials if trial.kind == TUNE and trial.parent == root.name]
    scans = (_scan(key, label, scan_of(key, root, tuned)) for key, label in _AXES.items())
    yield gallery.grid([_trade_off(trials, chosen, search.max_cost), *scans])
    yield aside(
        "The validation error weighs forces, energies and stresses as the fit does by default. "
        "A fold of calm structures can have lower errors than the training frames. "
        "The choice also weighs how far the properties miss the data's reference values. "
        "Costs are estimates for one core in LAMMPS, from counts of neighbours."
    )
    yield _table([trial for trial in trials if trial.kind == JUDGE], chosen)
    yield folded("Screening and tuning", _table([trial for trial in trials if trial.kind != JUDGE], chosen))
    if failed := [trial for trial in by_name.values() if trial.failure is not None]:
        reasons = (join(axes.in_words(trial.values), ": ", code(trial.failure or "")) for trial in failed)
        yield folded("Models that could not be fitted", reasons)


def _side_by_side(chosen: Trial, other: Trial) -> Iterator[object]:
    both = chosen, other
    names = [axes.in_words({axes.FAMILY: each.values[axes.FAMILY]}) for each in both]
    errors = [error_cells(each.test.as_figures() if each.test else None) for each in both]
    rows: list[list[object]] = [[head, *cells, ""] for head, *cells in zip(ERROR_HEADS, *errors, strict=True)]
    rows.append([with_unit("Cost", "µs/atom"), *(number(each.cost, digits=2) for each in both), ""])
    theirs = {row.property: row.value for row in other.comparison or ()}
    rows += [
        [with_unit(row.label, row.unit), *map(number, (row.value, theirs.get(row.property), row.reference))]
        for row in chosen.comparison or ()
    ]
    rows.append(["Checks", *(_OUTCOMES[each.accepted] for each in both), ""])
    yield tag("h3", "The two kinds of model, side by side")
    yield table(["", f"{names[0]} (chosen)", names[1], "Reference"], rows)
    settings = axes.nested(other.values)
    line = "; ".join(f"{key}: {json.dumps(value).replace(chr(34), '')}" for key, value in settings.items())
    yield tag(
        "p",
        f"The {names[1]} potential is kept as ",
        code("other-potential.json"),
        ". To make it the result, set ",
        code(line),
        ".",
    )


def _table(trials: Sequence[Trial], chosen: Trial) -> object:
    rows = [
        [
            axes.in_words(trial.values),
            trial.parameters,
            number(trial.error, digits=4),
            *error_cells(trial.test.as_figures() if trial.test else None),
            number(trial.cost, digits=2),
            _OUTCOMES[trial.accepted],
            badge("marked", "chosen") if trial is chosen else "",
            "; ".join(trial.reasons or ()),
        ]
        for trial in sorted(trials, key=lambda trial: (trial.kind, trial.error))
    ]
    error, cost = with_unit("Error", "eV/Å"), with_unit("Cost", "µs/atom")
    return table(["Model", "Parameters", error, *ERROR_HEADS, cost, "Checks", "", "Why it failed"], rows)


def _trade_off(trials: Sequence[Trial], chosen: Trial, limit: float | None) -> Plot:
    """All are drawn by their first error."""
    figure, (panel,) = new_figure(size=(6.4, 3.6))
    families = list(dict.fromkeys(trial.values[axes.FAMILY] for trial in trials))
    for index, family in enumerate(families):
        colour, marker = COLOURS[index % len(COLOURS)], _MARKERS[index // len(COLOURS) % len(_MARKERS)]
        own = [trial for trial in trials if trial.values[axes.FAMILY] == family]
        fills = ["none" if trial.kind == SCREEN else colour for trial in own]
        panel.scatter(*_points(own), s=22, marker=marker, edgecolors=colour, facecolors=fills, label=family)
    panel.scatter(*_points([chosen]), s=170, edgecolors="black", facecolors="none", label="chosen")
    if limit:
        panel.axvline(limit, color=GREY, linestyle="--", label="cap")
    panel.set(xlabel=_COST, ylabel=_ERROR)
    _plain_logarithmic(panel)
    figure.legend(loc="outside right upper")
    rows = [(axes.in_words(x.values), x.kind, x.cost, x.errors[0]) for x in trials]
    title = "Error on the first fold against cost. Open marks were screened on fewer frames"
    return Plot("search-cost", title, figure, columns_of(["model", "stage", _COST, _ERROR], rows))


def _points(trials: Sequence[Trial]) -> tuple[list[float], list[float]]:
    return [trial.cost for trial in trials], [trial.errors[0] for trial in trials]


def _scan(key: str, label: str, trials: Sequence[Trial]) -> Plot | None:
    if len(trials) < 2:
        return None
    rmse, unit = ("force", "eV/Å") if trials[0].test and trials[0].test.force_rmse else ("energy", "eV/atom")
    sides = {"train": ("training", TRAINING, "o"), "test": ("validation", HELD_OUT, "s")}
    rows = sorted(
        (x.taken[key], *(getattr(getattr(x, side), f"{rmse}_rmse") for side in sides)) for x in trials
    )
    figure, (panel,) = new_figure()
    values, *errors = zip(*rows, strict=True)
    for (name, colour, marker), curve in zip(sides.values(), errors, strict=True):
        panel.plot(values, curve, color=colour, marker=marker, markersize=4.5, label=name)
    panel.set(xlabel=label, ylabel=f"{rmse.title()} RMSE ({unit})")
    if key in (axes.SMOOTHING, axes.ENERGY_WEIGHT):
        _plain_logarithmic(panel)
    panel.legend()
    columns = columns_of([label, *(f"{name} {rmse} RMSE ({unit})" for name, *_ in sides.values())], rows)
    name = key.rpartition(".")[2].replace("_", "-")
    return Plot(
        f"search-{name}", f"Error on the first fold against {name.replace('-', ' ')}", figure, columns
    )


def _plain_logarithmic(panel: Any) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    panel.set_xscale("log")
    low, high = panel.get_xlim()
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter("{x:g}")
