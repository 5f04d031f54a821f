"""Text for a paper: the table of properties in LaTeX, and citations in BibTeX."""

import re
from collections.abc import Iterable

from forcemill.validation.records import CrystalProperties

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--"}
_SPECIAL |= {"Å": r"\AA{}", "²": "$^2$", "³": "$^3$", "⁻": "$^-$", "⁶": "$^6$", "ö": r"{\"o}"}
_SPECIAL |= {each: f"\\{each}" for each in "&%$#_{}"}
_AUTHOR = r"(?:[A-Z]\.[ -]?)+ ?[^,]+?"
_ARTICLE = re.compile(
    rf"(?:[^:]+: )?(?P<author>{_AUTHOR}(?:, {_AUTHOR})*), (?P<journal>[^,]+?) (?P<volume>\d+), "
    r"(?P<pages>\w+) \((?P<year>\d{4})\)"
)


def escaped(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in text)


def property_table(record: CrystalProperties, reference: str) -> str:
    """Return a table for the package booktabs. ``reference`` heads the column of reference values."""
    lines = [r"\begin{tabular}{llrr}", r"\toprule"]
    lines += [rf"{escaped(record.crystal.name)} & Unit & Potential & {escaped(reference)} \\", r"\midrule"]
    for row in (row for row in record.comparison if row.value is not None):
        label = re.sub(r"^C(\d\d)$", r"$C_{\1}$", escaped(row.label)) + "$^*$" * row.fitted
        numbers = ("" if value is None else f"\\num{{{value:.4g}}}" for value in (row.value, row.reference))
        lines.append(" & ".join([label, escaped(row.unit), *numbers]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", "% * was a target of the fit"])


def bibtex(citations: Iterable[str]) -> str:
    """What is not written like an article's citation becomes a note."""
    entries = []
    for number, text in enumerate((part for each in citations for part in each.split("; ")), 1):
        kind, key, fields = "misc", f"reference{number}", {"note": text}
        if found := _ARTICLE.fullmatch(text):
            kind, fields = "article", found.groupdict()
            fields["author"] = fields["author"].replace(",", " and").replace(" et al.", " and others")
            surname = re.sub(r"[^a-z]", "", fields["author"].split(" and ")[0].split()[-1].lower())
            key = f"{surname}{fields['year']}-{number}"
        body = "".join(f"  {name} = {{{escaped(value)}}},\n" for name, value in fields.items())
        entries.append(f"@{kind}{{{key},\n{body}}}")
    return "\n".join(entries)
