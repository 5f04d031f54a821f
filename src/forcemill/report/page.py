"""report.html: one page that needs no network, made from a folder of published results."""

import logging
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.output import write_text
from forcemill.report.gallery import Gallery, drawing_style
from forcemill.report.markup import Html, join, notice, tag
from forcemill.report.result import Result
from forcemill.report.sections import (
    accuracy,
    data,
    functions,
    learning,
    properties,
    provenance,
    search,
    uncertainty,
    usage,
    verdict,
)

logger = logging.getLogger(__name__)

Section = Callable[[Result, Gallery], Iterable[object]]
_SECTIONS: dict[str, Section] = {
    "Verdict": verdict.section,
    "Properties": properties.section,
    "Accuracy": accuracy.section,
    "Functions": functions.section,
    "Search": search.section,
    "Learning": learning.section,
    "Uncertainty": uncertainty.section,
    "Data": data.section,
    "Use": usage.section,
    "Provenance": provenance.section,
}
# The browser then fetches nothing and runs nothing, whatever the page holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(results_folder: PathName) -> None:
    """Write ``report.html`` and ``figures/`` into the folder. The same results give the same bytes."""
    result = Result(Path(results_folder))
    gallery, title = Gallery(result.folder), verdict.title(result)
    names = [name for name in _SECTIONS if name != "Search" or result.search]
    with drawing_style():
        sections = [_section(name, _SECTIONS[name], result, gallery) for name in names]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title}: {'accepted' if result.summary.accepted else 'rejected'}"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(files("forcemill.report").joinpath("style.css").read_text(encoding="utf-8"))),
    )
    contents = tag("nav", tag("b", "forcemill"), (tag("a", x, href=f"#{x.lower()}") for x in names))
    body = tag("body", contents, tag("main", tag("h1", title), sections))
    write_text(result.folder / "report.html", f"<!doctype html>\n{tag('html', head, body, lang='en')}\n")
    gallery.remove_others()


def _section(name: str, make: Section, result: Result, gallery: Gallery) -> Html:
    parts: list[object] = []
    try:
        for part in make(result, gallery):
            parts.append(join(part, "\n"))
    except Exception as error:
        # Days of computing may lie behind the results: one figure must not cost the rest of the page.
        logger.warning("The report's section %s is incomplete", name, exc_info=True)
        parts.append(notice("bad", "This section is incomplete.", f"{type(error).__name__}: {error}"))
    return tag("section", tag("h2", name), parts, id=name.lower())
