"""Curves of properties. Those that the labeller computed too are drawn dashed beside them."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from forcemill.base.figures import COLOURS, Plot, new_figure
from forcemill.validation.records import CrystalProperties, PropertyResult

Kind = TypeVar("Kind", bound=PropertyResult)


class Chart:
    """Axes that remember every curve drawn, as columns for the CSV file."""

    def __init__(self, x_label: str, y_label: str, axes: Any = None) -> None:
        self.axes = axes or new_figure()[1][0]
        self.axes.set(xlabel=x_label, ylabel=y_label)
        self.columns: dict[str, list[Any]] = {"curve": [], x_label: [], y_label: []}

    def draw(self, curve: str, x: Any, y: Any, **style: Any) -> None:
        self.axes.plot(x, y, **{"label": curve, **style})
        for column, values in zip(self.columns.values(), ([curve] * len(x), x, y), strict=True):
            column.extend(np.asarray(values).tolist())

    def finish(self, name: str, title: str) -> Plot:
        if len(self.axes.get_legend_handles_labels()[1]) > 1:
            self.axes.legend(frameon=False, fontsize=8)
        return Plot(name, title, self.axes.figure, self.columns)


def with_labeller(record: CrystalProperties, kind: type[Kind]) -> Iterator[tuple[str, Kind, dict[str, Any]]]:
    """Yield the source, the result and the style of line: of the potential, then of the labeller."""
    if own := record.result(kind):
        yield "potential", own, {"color": COLOURS[0]}
    if record.labeller and (theirs := record.labeller.result(kind)):
        yield "labeller", theirs, {"color": COLOURS[1], "linestyle": "--"}
