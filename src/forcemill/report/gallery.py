"""Figures for the page. Each is drawn into it as SVG, and saved beside it as PDF and CSV."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from forcemill.base.figures import COLOURS, Plot, save_plot
from forcemill.report.markup import Html, link, power_of_ten, tag

FOLDER = "figures"
TRAINING, HELD_OUT = COLOURS[:2]
_WIDE = 6.0  # inches, from which a figure takes two columns of the page
_LONGEST_LABEL = 28
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "forcemill",  # else the names of clip paths are random
    "savefig.dpi": 200,  # of clouds of points, which are too many for vectors
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


class Gallery:
    def __init__(self, results: Path) -> None:
        self._folder = results / FOLDER
        self.names: list[str] = []

    def grid(self, plots: Iterable[Plot | None]) -> Html | None:
        """Save the plots, and return them side by side; None if there is none."""
        figures = [self._figure(plot) for plot in plots if plot]
        return tag("div", figures, class_="figures") if figures else None

    def _figure(self, plot: Plot) -> Html:
        name = stem = "".join(c if c.isalnum() or c in "-_." else "-" for c in plot.name)[:80].lstrip(".")
        # Some file systems ignore case.
        while name.lower() in map(str.lower, self.names):
            name = f"{stem}-{len(self.names) + 1}" if name == stem else f"{name}_"
        self.names.append(name)
        # Laying out costs more than drawing, so do it once for both formats.
        if engine := plot.figure.get_layout_engine():
            engine.execute(plot.figure)
            plot.figure.set_layout_engine(None)
        save_plot(plot._replace(name=name), self._folder)
        svg = io.BytesIO()
        plot.figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        width, height = plot.figure.get_size_inches()
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        image = tag("img", src=source, alt=plot.title, width=round(96 * width), height=round(96 * height))
        files = tag("span", link(f"{FOLDER}/{name}.pdf", "PDF"), " ", link(f"{FOLDER}/{name}.csv", "CSV"))
        caption = tag("figcaption", tag("b", f"Figure {len(self.names)}. "), plot.title, ". ", files)
        return tag("figure", image, caption, id=f"figure-{name}", class_="wide" if width >= _WIDE else None)

    def remove_others(self) -> None:
        """Delete the figures of an earlier result that this one does not have."""
        for path in [*self._folder.glob("*.pdf"), *self._folder.glob("*.csv")]:
            if path.stem.lower() not in map(str.lower, self.names):
                path.unlink()


@contextmanager
def drawing_style() -> Iterator[None]:
    """Draw alike whatever the user's matplotlibrc says."""
    import matplotlib

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # The browser has more fonts than the PDF, which shows a box for such a character.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def literal(text: str) -> str:
    """Return a user's text as a short label, which matplotlib neither typesets nor hides."""
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL // 2] + "…" + text[1 - _LONGEST_LABEL // 2 :]
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " " * printable.startswith("_") + printable.replace("$", r"\$")


def logarithmic(axes: Any, lowest: float, highest: float) -> None:
    """Make the y axis logarithmic, with few plain labels: typeset powers and minor ticks are slow."""
    from matplotlib.ticker import NullLocator

    low, high = math.floor(math.log10(lowest)), math.ceil(math.log10(highest))
    steps = (1, 2, 5) if highest < 30 * lowest else (1,)
    exponents = range(low, high + 1, max(1, math.ceil((high - low) / 6)))
    ticks = {
        step * 10.0**exponent: f"{step * 10.0**exponent:g}"
        if low >= -4 and high <= 4
        else f"{step}×" * (step > 1) + power_of_ten(exponent)
        for exponent in exponents
        for step in steps
    }
    limits = (lowest / 1.6, highest * 1.6)
    inside = {value: label for value, label in ticks.items() if limits[0] <= value <= limits[1]}
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_yticks(list(inside), list(inside.values()))
    axes.set_ylim(limits)


def columns_of(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {heading: [] for heading in headings}
    for row in rows:
        for column, value in zip(columns.values(), row, strict=True):
            column.append(value)
    return columns
