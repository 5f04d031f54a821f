"""How the errors fell from round to round, and how the last fit converged."""

from collections.abc import Iterator, Sequence

import numpy as np

from forcemill.base.figures import COLOURS, Plot, new_figure
from forcemill.data.record import counted
from forcemill.fitting.records import FitRecord
from forcemill.refinement.records import Round
from forcemill.report.gallery import HELD_OUT, TRAINING, Gallery, columns_of, logarithmic
from forcemill.report.markup import aside, badge, facts, folded, number, sentence, side_by_side, table, tag
from forcemill.report.result import QUANTITIES, LabelKind, Result
from forcemill.report.sections.accuracy import ERROR_HEADS, error_cells

# Key in a round: name, colour and marker.
_CURVES = {
    "train": ("training", TRAINING, "o"),
    "held_out": ("held out", HELD_OUT, "s"),
    "fresh": ("next round's labels", COLOURS[2], "^"),
}
_MOST_TICKS = 8


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    summary, rounds = result.summary, result.summary.rounds
    yield facts([("Rounds", len(rounds)), ("Why it stopped", summary.stopped_because)])
    if len(rounds) > 1:
        yield gallery.grid(_learning_curve(quantity, rounds) for quantity in QUANTITIES)
        yield aside(
            "The next round's labels are structures that a round's potential reached in dynamics, measured "
            "before anything was fitted to them: the hardest test. The table measures every round on the "
            "structures that were held out in the end, so early rounds look worse than they did "
            "during the run."
        )
        yield _rounds(rounds, summary.best_round)
    failures = [
        [entry.round, failure.origin, failure.reason, failure.folder]
        for entry in rounds
        for failure in (entry.labels.failures if entry.labels else ())
    ]
    if failures:
        listed = table(["Round", "Structure", "Reason", "Folder"], failures, "summary.json")
        yield folded(f"{counted(len(failures), 'calculation')} of the labeller failed", listed)
    if refit := summary.refit:
        yield tag("h3", f"Refit to {counted(len(refit.files), 'new file')}")
        yield table(
            ["Fixed test set", *ERROR_HEADS],
            [["before", *error_cells(refit.before)], ["after", *error_cells(refit.after)]],
        )
    yield tag("h3", "The final fit")
    yield side_by_side(facts(_fit_facts(result.fit)), gallery.grid([_convergence(result.fit)]))


def _rounds(rounds: Sequence[Round], best: int) -> object:
    rows = [
        [
            entry.round,
            entry.source,
            entry.structures,
            *error_cells(entry.held_out),
            badge("good", "passed") if entry.accepted else badge("bad", "failed"),
            badge("marked", "chosen") if entry.round == best else "",
            "; ".join(entry.reasons),
        ]
        for entry in rounds
    ]
    return table(["Round", "New data", "Structures", *ERROR_HEADS, "Checks", "", "Why it failed"], rows)


def _learning_curve(quantity: LabelKind, rounds: Sequence[Round]) -> Plot | None:
    rows = [
        (name, entry.round, entry.structures, quantity.factor * error)
        for key, (name, *_) in _CURVES.items()
        for entry in rounds
        if (error := quantity.rmse(getattr(entry, key)))
    ]
    if not rows:
        return None
    figure, (axes,) = new_figure()
    for name, colour, marker in _CURVES.values():
        if points := [(row[1], row[3]) for row in rows if row[0] == name]:
            axes.plot(*np.transpose(points), color=colour, marker=marker, markersize=4.5, label=name)
    ticked = rounds[:: -(-len(rounds) // _MOST_TICKS)]
    axes.set_xticks([x.round for x in ticked], [f"{x.round}\n({x.structures})" for x in ticked])
    y_label = f"{quantity.name.title()} RMSE ({quantity.unit})"
    axes.set(xlabel="Round (training structures)", ylabel=y_label)
    logarithmic(axes, min(row[3] for row in rows), max(row[3] for row in rows))
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.4, handlelength=1.5)
    columns = columns_of(["set", "round", "training structures", y_label], rows)
    return Plot(f"learning-{quantity.name}", f"{quantity.name.title()} error by round", figure, columns)


def _fit_facts(fit: FitRecord) -> Iterator[tuple[str, object]]:
    yield "Ended because", sentence(fit.stopped_because)
    if fit.converged is False:
        yield "Converged", badge("warning", "no")
    if fit.steps:
        yield "Solver", ", then ".join(step["method"] for step in fit.steps)
    if fit.epochs:
        yield "Training", f"{fit.weights:,} weights; epoch {fit.best_epoch} of {fit.epochs} is kept"
    if fit.ridge is not None:
        yield "Ridge", number(fit.ridge)
    if fit.cost:
        shares = {name: (part or 0) / fit.cost for name, part in (fit.parts or {}).items()}
        parts = ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= 0.005)
        yield "Cost", f"{number(fit.cost, digits=4)}: {parts}".rstrip(": ")
    for name, parameters in ("Unseen by the data", fit.held), ("At a bound", fit.at_bounds):
        if parameters:
            yield name, "; ".join(parameters)
    yield "Time", f"{number(fit.seconds, digits=2)} s on {counted(fit.ranks, 'rank')}"


def _convergence(fit: FitRecord) -> Plot | None:
    x_label = "CPU time (s)"
    curves: dict[str, Sequence[Sequence[float | None]]] = {"training": fit.trace or []}
    if history := fit.history:
        x_label = "Epoch"
        curves = {
            name: [(epoch, costs[side]) for epoch, costs in enumerate(history, 1)]
            for side, name in enumerate(("training", "validation"))
        }
    rows = [(name, x or 0, cost) for name, points in curves.items() for x, cost in points if cost]
    if len(rows) < 3:
        return None
    figure, (axes,) = new_figure(size=(5.2, 2.6))
    for name in curves:
        if points := [row[1:] for row in rows if row[0] == name]:
            axes.plot(*np.transpose(points), label=name, marker="o" if len(points) < 40 else "", markersize=3)
    costs = [row[2] for row in rows]
    if max(costs) > 5 * min(costs):
        logarithmic(axes, min(costs), max(costs))
    axes.set(xlabel=x_label, ylabel="Cost")
    axes.locator_params(axis="x", nbins=5)
    if history:
        axes.legend()
    return Plot(
        "convergence", "The cost during the final fit", figure, columns_of(["set", x_label, "cost"], rows)
    )
