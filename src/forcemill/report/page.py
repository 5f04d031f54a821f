"""report.html: one page that needs no network, made from a folder of published results."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from forcemill.arrays import GPA_PER_EV_PER_A3, PathName, Settings
from forcemill.output import write_text
from forcemill.text import read_json

_UNITS = {"energy_rmse": 1000, "force_rmse": 1, "stress_rmse": GPA_PER_EV_PER_A3}
_STYLE = "body{font-family:sans-serif;max-width:60em;margin:auto}td,th{padding:.2em .8em;text-align:left}"


def write_report(results_folder: PathName) -> None:
    folder = Path(results_folder)
    summary, properties = read_json(folder / "summary.json"), read_json(folder / "properties.json")
    title = f"{'-'.join(summary['elements'])} {summary['family']} potential"
    errors = [
        [entry["round"], entry["structures"], side, *_figures(entry[side])]
        for entry in summary["rounds"]
        for side in ("train", "test")
    ]
    values = [[row["label"], row["value"], row["reference"], row["unit"]] for row in properties["comparison"]]
    body = [
        f"<h1>{escape(title)}: {'accepted' if summary['accepted'] else 'rejected'}</h1>",
        _table(
            ["Check", "Passed", "Detail"], ([c["name"], c["passed"], c["detail"]] for c in summary["checks"])
        ),
        f"<h2>Errors</h2><p>{escape(summary['stopped_because'])}</p>",
        _table(["Round", "Structures", "Set", "meV/atom", "eV/Å", "GPa"], errors),
        "<h2>Properties</h2>",
        _table(["Property", "Value", "Reference", "Unit"], values),
    ]
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    write_text(folder / "report.html", f'<!doctype html>\n<html lang="en">{head}\n' + "\n".join(body))


def _figures(errors: Settings | None) -> list[float | None]:
    return [errors[name] * factor if errors and errors[name] else None for name, factor in _UNITS.items()]


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (
            "" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells
        )
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    return "\n".join(["<table>", line("th", heads), *(line("td", row) for row in rows), "</table>"])
