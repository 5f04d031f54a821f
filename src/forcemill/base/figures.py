"""Figures that are saved together with their numbers."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from forcemill.base.arrays import PathName
from forcemill.base.output import atomic_path, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"


class Plot(NamedTuple):
    name: str  # safe as a file name
    title: str  # the caption
    figure: "Figure"
    columns: Mapping[str, Sequence[Any]]  # the numbers drawn, under headings with units


def new_figure(
    columns: int = 1, size: tuple[float, float] = (4.2, 3.0), rows: int = 1, **layout: Any
) -> "tuple[Figure, list[Any]]":
    """Return a figure and its axes, without pyplot's global state. ``size`` is in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    return figure, panels


def save_plot(plot: Plot, folder: PathName) -> None:
    """Write ``NAME.pdf`` and ``NAME.csv``. The same plot gives the same bytes."""
    with atomic_path(Path(folder) / f"{plot.name}.pdf") as scratch:
        plot.figure.savefig(scratch, metadata={"Title": plot.title, "CreationDate": None})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, plot.columns))
    writer.writerows(map(_cell, row) for row in zip(*plot.columns.values(), strict=True))
    write_text(Path(folder) / f"{plot.name}.csv", text.getvalue())


def _cell(value: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    if isinstance(value, str):
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return f"{value:.8g}" if isinstance(value, float) else value
