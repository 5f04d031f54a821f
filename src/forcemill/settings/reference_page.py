"""The reference page of the configuration: ``python -m forcemill.settings.reference_page > docs/configuration.md``."""

import json
import sys
from typing import Any

from forcemill.settings.load import BOUNDS, KIND_NAMES, Rules, alternatives, named_keys, schema

_INTRODUCTION = """\
# Configuration

Every key of `config/config.yaml`. A dotted name is a key inside a section, `NAME` is a name of your choice,
and `[]` is an entry of a list. Choices match in any letter case, and a single value may stand for a list.
Units are eV, Å, fs and K unless a key says otherwise.

It is generated from `workflow/schemas/` with `python -m forcemill.settings.reference_page > docs/configuration.md`.
"""


def render(root: Rules) -> str:
    """Return the page in Markdown: a table of the plain keys, then one for each section."""
    keys: dict[str, Rules] = {}
    for name, rules in named_keys(root, root):
        keys.setdefault(name, rules)
    members = {
        top: [name for name in keys if name.startswith((f"{top}.", f"{top}["))] for top in root["properties"]
    }
    parts = [_INTRODUCTION, _table([top for top, names in members.items() if not names], keys, root)]
    for top, names in members.items():
        if names:
            parts += [
                f"## {top}\n",
                _line(keys[top].get("description", "")) + "\n",
                _table(names, keys, root),
            ]
    return "\n".join(parts)


def _table(names: list[str], keys: dict[str, Rules], root: Rules) -> str:
    rows = [["Key", "Values", "Default", "Meaning"], ["---"] * 4]
    for name in names:
        rules = keys[name]
        values = " or ".join(dict.fromkeys(_values(form) for form in alternatives(rules, root)))
        default = "" if rules.get("default", {}) == {} else _code(rules["default"])
        rows.append([f"`{name}`", values, default, _line(rules.get("description", ""))])
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)


def _values(form: Rules) -> str:
    if "enum" in form:
        return ", ".join(map(_code, form["enum"]))
    bounds = [f"{words} {form[keyword]}" for keyword, (_, words) in BOUNDS.items() if keyword in form]
    choices = form["items"].get("enum") if isinstance(form.get("items"), dict) else None
    kind = (
        f"a list of {', '.join(map(_code, choices))}"
        if choices
        else KIND_NAMES.get(form.get("type", ""), "any")
    )
    return f"{kind}, {' and '.join(bounds)}" if bounds and form.get("type") in ("number", "integer") else kind


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) and value else json.dumps(value, ensure_ascii=False)}`"


def _line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    sys.stdout.buffer.write(render(schema()).encode())
