"""Errors on the training and held-out frames: parity plots, groups, elements and the worst structures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats, Ints
from forcemill.base.figures import GREY, Plot, new_figure
from forcemill.base.frames import Frame
from forcemill.data.record import counted
from forcemill.fitting.labels import Labels, predict
from forcemill.fitting.records import ErrorStatistics, Figures, Scores
from forcemill.report.gallery import HELD_OUT, TRAINING, Gallery, columns_of, literal
from forcemill.report.markup import Html, Number, aside, folded, number, side_by_side, table, tag, with_unit
from forcemill.report.result import QUANTITIES, LabelKind, Result
from forcemill.report.summary import MeanFigures
from forcemill.search.records import PooledErrors

Part = TypeVar("Part")
_SIDES = {"train": ("training", TRAINING, "o"), "test": ("held out", HELD_OUT, "s")}
_MOST_POINTS = 8000  # of one side in one plot
_WORST_POINTS = 200  # are always among them
_MOST_VECTOR_POINTS = 500
_MOST_GROUPS_DRAWN = 20
# Label: the axes' unit, and the factor that gives it.
_AXES = {"energy": ("eV/atom", 1.0), "force": ("eV/Å", 1.0), "stress": ("GPa", GPA_PER_EV_PER_A3)}
ERROR_HEADS = [with_unit(quantity.name.title(), quantity.unit) for quantity in QUANTITIES]


class _Points(NamedTuple):
    reference: Floats
    predicted: Floats
    frame: Ints  # index


def error_cells(score: Figures | MeanFigures | PooledErrors | None) -> list[Number | None]:
    """Return the cells under ``ERROR_HEADS``."""
    return [number(quantity.rmse(score), quantity.factor) for quantity in QUANTITIES]


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    scores = {
        side: each
        for side, each in zip(_SIDES, (result.errors.train, result.errors.test), strict=True)
        if each
    }
    samples = {side: result.sample(side) for side in scores}
    predicted = {side: (each.frames, predict(result.judged, each.frames)) for side, each in samples.items()}
    yield gallery.grid(_parity(quantity, predicted, scores) for quantity in QUANTITIES)
    notes = ["Errors are unweighted; forces and stresses count by component."]
    if result.summary.final.refitted and "test" in scores:
        notes.append(
            f"They belong to the fit to {counted(result.errors.train.structures, 'structure')}, which never "
            "saw the held-out ones. The final potential is a refit to "
            f"{result.summary.final.structures:,}."
        )
    notes += [
        f"The plots draw on {len(each.frames):,} of the {each.total:,} structures ({_SIDES[side][0]})."
        for side, each in samples.items()
        if len(each.frames) < each.total
    ]
    yield aside(" ".join(notes))
    yield _overall(result, scores)
    yield tag("h3", "By group and element")
    if plot := _groups_plot(scores):
        yield side_by_side(gallery.grid([plot]), _by_element(scores))
        yield folded("Errors by group, as a table", _by_group(scores))
    else:
        yield side_by_side(_by_group(scores), _by_element(scores))
    yield tag("h3", "The worst structures")
    yield aside("By force error. One that stands far above the rest may be a failed calculation.")
    for side, score in reversed(scores.items()):
        yield folded(_SIDES[side][0].capitalize(), _worst(score), is_open=side == list(scores)[-1])


def _points(quantity: LabelKind, frames: Sequence[Frame], predicted: Sequence[Labels]) -> _Points:
    label, blocks = {"force": "forces"}.get(quantity.name, quantity.name), [np.zeros((3, 0))]
    for index, (frame, labels) in enumerate(zip(frames, predicted, strict=True)):
        if getattr(frame, label) is not None:
            both = np.array([np.ravel(getattr(frame, label)), np.ravel(getattr(labels, label))])
            both *= _AXES[quantity.name][1] / (len(frame) if label == "energy" else 1)
            blocks.append(np.vstack([both, np.full(both.shape[1], index)]))
    points = np.concatenate(blocks, axis=1)
    points = points[:, np.isfinite(points).all(axis=0)]
    if points.shape[1] > _MOST_POINTS:
        by_error = np.argsort(-np.abs(points[1] - points[0]))
        others = np.random.default_rng(0).permutation(by_error[_WORST_POINTS:])
        points = points[:, np.sort([*by_error[:_WORST_POINTS], *others[: _MOST_POINTS - _WORST_POINTS]])]
    return _Points(points[0], points[1], points[2].astype(int))


def _parity(
    quantity: LabelKind,
    predicted: Mapping[str, tuple[list[Frame], list[Labels]]],
    scores: Mapping[str, Scores],
) -> Plot | None:
    sides = {side: _points(quantity, *both) for side, both in predicted.items()}
    sides = {side: points for side, points in sides.items() if len(points.frame)}
    if not sides:
        return None
    figure, (axes, below) = new_figure(size=(4.2, 4.1), rows=2, sharex=True, height_ratios=(3, 1))
    unit, factor = _AXES[quantity.name]
    crowded = sum(len(points.frame) for points in sides.values()) > _MOST_VECTOR_POINTS
    rows: list[tuple[object, ...]] = []
    for side, points in sides.items():
        name, colour, marker = _SIDES[side]
        style = {
            "color": colour,
            "markersize": 2.5 if crowded else 4.5,
            "markeredgewidth": 0,
            "linestyle": "",
        }
        style |= {"marker": marker, "alpha": 0.55 if crowded else 0.85, "rasterized": crowded}
        label = f"{name}: {number(quantity.rmse(scores[side]), quantity.factor)} {quantity.unit}"
        axes.plot(points.reference, points.predicted, label=label, **style)
        below.plot(
            points.reference, (points.predicted - points.reference) * quantity.factor / factor, **style
        )
        frames = (predicted[side][0][index] for index in points.frame)
        values = zip(frames, points.reference.tolist(), points.predicted.tolist(), strict=True)
        rows += [(name, frame.group, frame.origin, x, y) for frame, x, y in values]
    limits = (min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1]))
    axes.plot(limits, limits, color=GREY, linewidth=0.7, zorder=1)
    x_label, y_label = f"Reference {quantity.name} ({unit})", f"Predicted {quantity.name} ({unit})"
    axes.set(xlim=limits, ylim=limits, ylabel=y_label)
    axes.locator_params(nbins=6)
    below.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    reach = np.abs(below.get_ylim()).max()
    below.set(xlabel=x_label, ylabel=f"Error\n({quantity.unit})", ylim=(-reach, reach))
    below.locator_params(axis="y", nbins=3)
    figure.align_ylabels()
    axes.legend(loc="upper left", title="RMSE", alignment="left", title_fontsize=8.5, handletextpad=0.1,
                markerscale=1.8 if crowded else 1)  # fmt: skip
    title = {"energy": "Energies per atom", "force": "Force components", "stress": "Stress components"}
    thinned = any(len(points.frame) == _MOST_POINTS for points in sides.values())
    caption = title[quantity.name] + ": a random choice, and the worst" * thinned
    columns = columns_of(["set", "group", "origin", x_label, y_label], rows)
    return Plot(f"parity-{quantity.name}", caption, figure, columns)


def _overall(result: Result, scores: Mapping[str, Scores]) -> Html:
    summary = result.summary
    named: dict[str, ErrorStatistics | MeanFigures] = {
        _SIDES[side][0]: score for side, score in scores.items()
    }
    if folds := summary.cross_validation:
        named[f"mean of {len(folds.folds)} folds"] = folds.mean
    if summary.final.refitted:
        named["final refit, training"] = result.fit.train
    heads = [
        with_unit("Force", "% of RMS"),
        with_unit("Force MAE", "eV/Å"),
        with_unit("Largest force error", "eV/Å"),
    ]
    rows = [
        [
            name,
            score.structures if isinstance(score, ErrorStatistics) else None,
            *error_cells(score),
            number(score.force_rmse, 100 / score.force_rms) if score.force_rms else None,
            *map(
                number,
                (score.force_mae, score.force_max) if isinstance(score, ErrorStatistics) else [None] * 2,
            ),
        ]
        for name, score in named.items()
    ]
    return table(["RMSE", "Structures", *ERROR_HEADS, *heads], rows)


def _breakdown(parts: Mapping[str, Mapping[str, Part]]) -> Iterator[tuple[str, str, Part]]:
    """Yield (group or element, side, its score), with the sides of one name together."""
    for name in sorted({name for own in parts.values() for name in own}):
        yield from ((name, side, own[name]) for side, own in parts.items() if name in own)


def _by_group(scores: Mapping[str, Scores]) -> Html:
    rows = [
        [name, _SIDES[side][0], score.structures, *error_cells(score)]
        for name, side, score in _breakdown({side: each.by_group for side, each in scores.items()})
    ]
    return table(["Group", "Set", "Structures", *ERROR_HEADS], rows, "details/errors.json")


def _by_element(scores: Mapping[str, Scores]) -> Html:
    rows = [
        [name, _SIDES[side][0], score.atoms, number(score.force_rmse)]
        for name, side, score in _breakdown({side: each.by_element for side, each in scores.items()})
    ]
    return table(["Element", "Set", "Atoms", ERROR_HEADS[1]], rows)


def _groups_plot(scores: Mapping[str, Scores]) -> Plot | None:
    entries = list(_breakdown({side: each.by_group for side, each in scores.items()}))
    ranked = sorted(entries, key=lambda entry: (-(entry[2].force_rmse or 0), -(entry[2].energy_rmse or 0)))
    every = list(dict.fromkeys(name for name, *_ in ranked))
    groups = every[:_MOST_GROUPS_DRAWN]
    entries = [entry for entry in entries if entry[0] in groups]
    shown = [each for each in QUANTITIES if any(each.rmse(score) is not None for *_, score in entries)]
    if len(groups) < 2 or not shown:
        return None
    figure, row = new_figure(len(shown), (7.6, 1.1 + 0.22 * len(groups)), sharey=True)
    for axes, quantity in zip(row, shown, strict=True):
        for side in scores:
            own = {name: quantity.rmse(score) for name, at, score in entries if at == side}
            values = quantity.factor * np.array([own.get(name) for name in groups], dtype=float)
            name, colour, marker = _SIDES[side]
            axes.plot(
                values, range(len(groups)), marker, color=colour, markersize=5, label=name, clip_on=False
            )
        limits = (0, 1.08 * axes.get_xlim()[1])
        axes.set(xlabel=f"{quantity.name.title()} RMSE ({quantity.unit})", xlim=limits)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="y", color="#e6e6e6")
        axes.tick_params(axis="y", length=0)
    row[0].set_yticks(range(len(groups)), map(literal, groups))
    row[0].set_ylim(len(groups) - 0.5, -0.5)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    rows = [
        [name, _SIDES[side][0], *((error := each.rmse(score)) and error * each.factor for each in shown)]
        for name, side, score in entries
    ]
    columns = columns_of(["group", "set", *(axes.get_xlabel() for axes in row)], rows)
    which = "group" if groups == every else f"group, for the worst {len(groups)} of {len(every)}"
    return Plot("errors-by-group", f"Errors by {which}", figure, columns)


def _worst(score: Scores) -> Html:
    heads = [
        "Origin",
        "Group",
        "Atoms",
        with_unit("Force RMSE", "eV/Å"),
        with_unit("Energy error", "meV/atom"),
    ]
    rows = [
        [
            each.origin,
            each.group,
            each.atoms,
            number(each.force_rmse),
            number(each.energy_error, 1000),
        ]
        for each in score.worst
    ]
    return table(heads, rows)
