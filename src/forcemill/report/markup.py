"""HTML from Python values. Whatever is not marked as ``Html`` is text, and is escaped."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

_MOST_ROWS = 300
_MISSING = "–"


class Html(str):
    """Markup, which is inserted as it is."""


class Number(str):
    """A formatted number. A table aligns its column to the right."""


def join(*parts: object) -> Html:
    """Concatenate text, markup and iterables of either. None is left out."""
    return Html("".join(map(_markup, parts)))


def _markup(part: object) -> str:
    if isinstance(part, Html):
        return part
    if isinstance(part, Iterable) and not isinstance(part, str):
        return join(*part)
    return "" if part is None else escape(str(part))


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """Return an element. ``class_`` gives ``class`` and ``aria_label`` ``aria-label``; None gives nothing."""
    given = {
        key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None
    }
    start = name + "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    return Html(f"<{start}>" if name in ("img", "meta", "link") else f"<{start}>{join(*content)}</{name}>")


def link(path: str, text: str | None = None) -> Html:
    """Link to a file of the results folder."""
    return tag("a", text or path, href=quote(path))


def aside(*content: object) -> Html:
    """Return a paragraph in small print."""
    return tag("p", *content, class_="aside")


def notice(kind: str, title: str, *content: object) -> Html:
    """Return a box that stands out. ``kind`` is good, bad, warning or neutral."""
    return tag("div", tag("strong", title), " ", *content, class_=f"notice {kind}")


def badge(kind: str, text: str) -> Html:
    return tag("span", text, class_=f"badge {kind}")


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", (tag("li", item) for item in items))


def folded(title: str, *content: object, is_open: bool = False) -> Html:
    return tag("details", tag("summary", title), *content, open="" if is_open else None)


def side_by_side(left: object, right: object) -> Html:
    """Return two columns, which a narrow screen puts one above the other."""
    return tag("div", tag("div", left), tag("div", right), class_="columns")


def code(text: str) -> Html:
    return tag("pre", tag("code", text.rstrip()), tabindex=0)


def facts(entries: Iterable[tuple[str, object]]) -> Html:
    return tag("dl", ((tag("dt", name), tag("dd", value)) for name, value in entries))


def table(heads: Sequence[object], rows: Iterable[Sequence[object]], source: str | None = None) -> Html:
    """Return a table without its empty columns. A very long one is cut short if ``source`` holds it all."""
    every = [[Number(f"{cell:,}") if type(cell) is int else cell for cell in row] for row in rows]
    shown = every[:_MOST_ROWS] if source else every
    kinds = {
        column: "number" if any(isinstance(row[column], Number) for row in shown) else None
        for column in range(len(heads))
        if any(row[column] not in (None, "") for row in shown)
    }

    def line(cell: str, values: Sequence[object]) -> Html:
        filled = (_MISSING if values[at] is None else values[at] for at in kinds)
        return tag("tr", (tag(cell, x, class_=kind) for x, kind in zip(filled, kinds.values(), strict=True)))

    whole = tag("table", tag("thead", line("th", heads)), tag("tbody", (line("td", row) for row in shown)))
    cut = source and len(shown) < len(every)
    rest = aside(f"The first {len(shown)} of {len(every):,} rows; all are in ", link(source or ""), ".")
    return join(tag("div", whole, class_="table", tabindex=0) if shown else None, rest if cut else None)


def with_unit(name: str, unit: str) -> Html:
    return join(name, tag("small", unit))


def number(value: float | None, factor: float = 1.0, digits: int = 3) -> Number | None:
    """Format to ``digits`` significant digits, with an exponent only where there would be many zeros."""
    if value is None or not math.isfinite(value):
        return None
    mantissa, exponent = f"{value * factor:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 6:
        return fixed(value * factor, max(0, digits - 1 - int(exponent))) if value else Number("0")
    return Number(f"{mantissa}×{power_of_ten(int(exponent))}".replace("-", "−"))


def fixed(value: float | None, decimals: int) -> Number | None:
    return None if value is None else Number(f"{value:z.{decimals}f}".replace("-", "−"))


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def sentence(text: str) -> str:
    """Turn a message into a sentence."""
    text = text.strip()
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?", "!")))
