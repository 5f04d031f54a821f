"""The page of the manual that lists every key of the configuration."""

import json
from typing import Any

from forcemill.settings.descriptions import description_of
from forcemill.settings.load import COMPARISONS, KIND_NAMES, written_as
from forcemill.settings.section import Section
from forcemill.settings.vocabulary import Alternative, Key, Vocabulary, alternatives_of, named_keys

_INTRODUCTION = """\
# Configuration

Every key of `config/config.yaml`. A dotted name is a key inside a section, `NAME` is a name of your choice,
and `[]` is an entry of a list. Choices match in any letter case, and a single value may stand for a list.
Units are eV, Å, fs and K unless a key says otherwise.

This page and `workflow/schemas/config.schema.yaml` are generated from the classes in
`src/forcemill/settings/` with `{command}`.
"""
_BOUNDS = {"ge": ">=", "le": "<=", "gt": ">", "lt": "<"}


def page_text(kind: type[Section], vocabulary: Vocabulary, command: str) -> str:
    """Return the page in Markdown: a table of the plain keys, then one for each section."""
    rows = {name: _row(name, key, holder) for name, key, holder in named_keys(kind, vocabulary)}
    tops = [name for name in rows if "." not in name]
    members = {top: [rows[name] for name in rows if name.startswith((f"{top}.", f"{top}["))] for top in tops}
    parts = [_INTRODUCTION.format(command=command), _table([rows[top] for top in tops if not members[top]])]
    for top in tops:
        if members[top]:
            parts += [f"## {top}\n", f"{rows[top][-1]}\n", _table(members[top])]
    return "\n".join(parts)


def _row(name: str, key: Key, holder: Alternative) -> list[str]:
    values = dict.fromkeys(_values(form) for form in alternatives_of(key.kind, holder.vocabulary))
    is_shown = key.has_default and key.default != {} and not isinstance(key.default, Section)
    meaning = description_of(name.rpartition(".")[2], key, holder)
    return [f"`{name}`", " or ".join(values), _code(key.default) if is_shown else "", meaning]


def _table(rows: list[list[str]]) -> str:
    rows = [["Key", "Values", "Default", "Meaning"], ["---"] * 4, *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)


def _values(form: Alternative) -> str:
    if (choices := form.choices) is not None:
        return ", ".join(_code(choice) for choice in choices if choice is not None)
    if form.base is list and (choices := Alternative(form.arguments[0], form.vocabulary).choices):
        return f"a list of {', '.join(map(_code, choices))}"
    limits = {sign: form.constraint(name) for name, sign in _BOUNDS.items()}
    bounds = " and ".join(
        f"{COMPARISONS[sign]} {limit}" for sign, limit in limits.items() if limit is not None
    )
    return KIND_NAMES[written_as(form)] + (f", {bounds}" if bounds else "")


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) and value else json.dumps(value, ensure_ascii=False)}`"
