"""The configuration: read, checked against the schema, and completed with the schema's defaults.

One walk over the schema converts what people type into what it asks for, fills in defaults and words the
errors. Keywords that need none of that are left to jsonschema, which is slow to import.
"""

import math
import numbers
import operator
import os
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import yaml

from forcemill.base import limits
from forcemill.base.arrays import PathName, Settings
from forcemill.base.errors import InputError, suggestion
from forcemill.base.template import TEMPLATE
from forcemill.base.text import DECIMAL_COMMA, quoted, to_number
from forcemill.settings.safe_yaml import LOADER, TRUTH, Document, Location, read_document

Rules = Mapping[str, Any]

KIND_NAMES = {
    "object": "a section of keys",
    "array": "a list",
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}
BOUNDS = {
    "minimum": (operator.ge, "at least"),
    "maximum": (operator.le, "at most"),
    "exclusiveMinimum": (operator.gt, "above"),
    "exclusiveMaximum": (operator.lt, "below"),
}
_WALKED = {
    *("type", "enum", "const", "format", "anyOf", "oneOf", "items", "prefixItems", "minItems", "maxItems"),
    *("uniqueItems", "properties", "additionalProperties", "propertyNames", "required", *BOUNDS),
    *("pattern", "minLength", "title", "description", "default", "examples", "$defs", "$comment"),
}


@cache
def schema() -> dict[str, Any]:
    """Return the whole schema. Each file in ``workflow/schemas`` describes some top-level keys."""
    whole: dict[str, Any] = {"type": "object", "additionalProperties": False, "properties": {}, "$defs": {}}
    for path in sorted((TEMPLATE / "workflow" / "schemas").glob("*.yaml")):
        part = yaml.load(path.read_text(encoding="utf-8"), LOADER)
        whole["properties"] |= part["properties"]
        whole["$defs"] |= part.get("$defs", {})
    return whole


def read_config(path: PathName) -> dict[str, Any]:
    return conform(read_document(path), schema())


def read_yaml(path: PathName) -> Any:
    """Return a YAML file's content, unchecked and without defaults."""
    return read_document(path).content


def complete(given: Settings, path: PathName | None = None) -> dict[str, Any]:
    """Return a checked copy with every default filled in. ``path`` only serves the messages."""
    return conform(Document(path, given), schema())


def conform(document: Document, root: Rules) -> dict[str, Any]:
    """Return a copy of the document's content that obeys the schema ``root``."""
    content = {} if document.content is None else document.content
    return dict(_Walk(document, root).value(content, root, ()))


def resolved(rules: Rules, root: Rules) -> Rules:
    """Return the rules with a ``$ref`` replaced by what it points to."""
    if "$ref" not in rules:
        return rules
    target = root
    for part in rules["$ref"].split("/")[1:]:
        target = target[part]
    return {**resolved(target, root), **{key: value for key, value in rules.items() if key != "$ref"}}


def alternatives(rules: Rules, root: Rules) -> list[Rules]:
    """Return the forms that a value may take, each with one type at most."""
    rules = resolved(rules, root)
    for keyword in ("anyOf", "oneOf"):
        if keyword in rules:
            common = {key: value for key, value in rules.items() if key != keyword}
            branches = ({**common, **resolved(branch, root)} for branch in rules[keyword])
            return [form for branch in branches for form in alternatives(branch, root)]
    if "const" in rules:
        rules = {**rules, "enum": [rules["const"]]}
    if isinstance(rules.get("type"), list):
        return [_narrowed(rules, kind) for kind in rules["type"]]
    return [rules]


def _narrowed(rules: Rules, kind: str) -> Rules:
    """Return the rules for one of several types, with the ways of saying "only this word" made an enum."""
    form = {**rules, "type": kind}
    if list(form.get("if", ())) == ["type"] and "else" not in form:
        applies, consequence = form.pop("if")["type"] == kind, form.pop("then", {})
        form = consequence | form if applies else form
    if form.get("not") == {"const": True}:
        del form["not"]
        form |= {"enum": [False]} if kind == "boolean" else {}
    if kind == "string" and re.fullmatch(r"\^\w+\$", form.get("pattern", "")):
        form["enum"] = [form.pop("pattern")[1:-1]]
    return form


def named_keys(rules: Rules, root: Rules, prefix: str = "") -> Iterator[tuple[str, Rules]]:
    """Yield the dotted name and the rules of every key below these rules."""
    for form in alternatives(rules, root):
        for key, inner in form.get("properties", {}).items():
            yield prefix + key, resolved(inner, root)
            yield from named_keys(inner, root, f"{prefix}{key}.")
        if isinstance(form.get("additionalProperties"), dict):
            yield from named_keys(form["additionalProperties"], root, f"{prefix}NAME.")
        if isinstance(form.get("items"), dict):
            yield from named_keys(form["items"], root, f"{prefix[:-1]}[].")


def _kind(value: Any) -> str:
    kinds = {"boolean": bool, "integer": numbers.Integral, "number": numbers.Real, "object": Mapping}
    kinds |= {"array": list | tuple, "string": str | os.PathLike}  # type: ignore[dict-item]
    return next((name for name, kind in kinds.items() if isinstance(value, kind)), "null")


def _misfit(value: Any, form: Rules) -> int:
    """Rank a form: the value's own type first, and wrapping it in a list last."""
    kind = form.get("type")
    if kind is None:
        return 0 if "enum" not in form or _kind(value) in map(_kind, form["enum"]) else 2
    if kind == _kind(value) or (kind, _kind(value)) == ("number", "integer"):
        return 0
    if kind in ("number", "integer") and isinstance(value, str) and value[-1:].isdigit():
        return -1 if DECIMAL_COMMA.fullmatch(value) else 1
    return 4 if kind == "array" else 3


class _Walk:
    def __init__(self, document: Document, root: Rules) -> None:
        self.document, self.root, self.error = document, root, document.error

    def value(self, value: Any, rules: Rules, location: Location) -> Any:
        limits.check("yaml_depth", len(location), "the nesting is too deep", path=self.document.path)
        errors = []
        for form in sorted(alternatives(rules, self.root), key=lambda form: _misfit(value, form)):
            try:
                return self.in_form(value, form, location)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def in_form(self, value: Any, form: Rules, location: Location) -> Any:
        if "type" in form:
            value = self.converted(value, form["type"], location)
        if "enum" in form:
            value = self.chosen(value, form["enum"], location)
        elif _kind(value) == "object":
            value = self.section(value, form, location)
        elif _kind(value) == "array":
            value = self.items(value, form, location)
        elif _kind(value) in ("number", "integer"):
            self.check_number(value, form, location)
        elif isinstance(value, str):
            value = self.text(value, form, location)
        if others := {key: rule for key, rule in form.items() if key not in _WALKED}:
            self.check_with_jsonschema(value, others, location)
        return value

    def converted(self, value: Any, kind: str, location: Location) -> Any:
        found = _kind(value)
        if kind == found == "string":
            return str(value)
        if kind == "string" and found in ("integer", "number"):
            return self.document.spellings.get(location, str(value))
        if kind == "string" and found == "boolean" and location in self.document.spellings:
            return self.document.spellings[location]  # nobelium, or a folder called "on"
        if kind == "boolean" and str(value).lower() in TRUTH:
            return TRUTH[str(value).lower()]
        if kind in ("number", "integer") and found == "string":
            if DECIMAL_COMMA.fullmatch(str(value)):
                cause = f"{quoted(value)} has a decimal comma or a thousands separator"
                raise self.error(cause, location, "write numbers with a point only")
            if (number := to_number(str(value))) is not None:
                value, found = number, "number"
        if kind == "integer" and found == "number" and float(value).is_integer():
            return int(value)
        if kind == found or (kind, found) == ("number", "integer"):
            return value
        if kind == "array" and value is not None:
            if location in self.document.spellings:
                self.document.spellings[(*location, 0)] = self.document.spellings[location]
            return [value]
        shown = "nothing" if value is None else quoted(value)
        remedy = "write `key: value`, with a space after the colon" if kind == "object" else "correct it"
        raise self.error(f"expected {KIND_NAMES[kind]}, found {shown}", location, remedy)

    def chosen(self, value: Any, choices: list[Any], location: Location) -> Any:
        def spelling(choice: Any) -> str:
            word = str(choice).strip().lower().replace("_", "-")
            return str(TRUTH.get(word, word))

        for choice in sorted(choices, key=lambda choice: choice != value):
            if spelling(choice) == spelling(value) or (_kind(value) == "number" and choice == value):
                return choice
        remedy = suggestion(str(value), (str(choice) for choice in choices))
        cause = "has no value" if value is None else f"{quoted(value)} is not a valid choice"
        raise self.error(cause, location, remedy)

    def text(self, word: str, form: Rules, location: Location) -> str:
        if len(word) < form.get("minLength", 0):
            raise self.error(f"{word!r} is too short", location, "fill it in, or remove the key")
        if "pattern" in form and not re.search(form["pattern"], word):
            raise self.error(f"{quoted(word)} does not match {form['pattern']}", location, "correct it")
        if form.get("format") != "element":
            return word
        from ase.data import chemical_symbols

        if word.strip().capitalize() not in chemical_symbols[1:]:
            remedy = "write chemical symbols, several as a list such as [Ni, Al]"
            raise self.error(f"unknown element {quoted(word)}", location, remedy)
        return word.strip().capitalize()

    def check_number(self, value: float, form: Rules, location: Location) -> None:
        in_list = isinstance(location[-1], int)  # where infinity can mean "no bound"
        if isinstance(value, float) and (math.isnan(value) or (math.isinf(value) and not in_list)):
            raise self.error(f"{value} is not a finite number", location, "correct it")
        for keyword, (holds, words) in BOUNDS.items():
            if keyword in form and not holds(value, form[keyword]):
                raise self.error(f"{value} is out of range", location, f"make it {words} {form[keyword]}")

    def items(self, values: Any, form: Rules, location: Location) -> list[Any]:
        leading, others = form.get("prefixItems", []), form.get("items") or {}
        items = [
            self.value(value, leading[index] if index < len(leading) else others, (*location, index))
            for index, value in enumerate(values)
        ]
        fewest, most = form.get("minItems", 0), form.get("maxItems", math.inf)
        if not fewest <= len(items) <= most:
            wanted = (
                most if most == fewest else f"at most {most}" if len(items) > most else f"{fewest} or more"
            )
            raise self.error(f"has {len(items)} entries", location, f"give {wanted}")
        if form.get("uniqueItems"):
            for index, item in enumerate(items):
                if item in items[:index]:
                    raise self.error(f"{quoted(item)} is given twice", location, "keep one of them")
        return items

    def section(self, given: Mapping[Any, Any], form: Rules, location: Location) -> dict[str, Any]:
        known = {key: resolved(rules, self.root) for key, rules in form.get("properties", {}).items()}
        others = {} if "patternProperties" in form else form.get("additionalProperties", {})
        section: dict[str, Any] = {}
        for spelt, value in given.items():
            inner = (*location, str(spelt))
            key = str(spelt)
            if "propertyNames" in form:
                key = self.value(key, form["propertyNames"], inner)
            if key in section:
                raise self.error(f"the key {key!r} is given twice", inner, "keep one of them")
            if key not in known and others is False:
                raise self.error(f"unknown key {quoted(key)}", inner, self.nearest_key(key, known))
            rules = known.get(key, {} if others is True else others)
            if value is None and isinstance(rules.get("default"), dict | list) and not self.nullable(rules):
                value = rules["default"]  # a heading whose entries are all commented out
            section[key] = self.value(value, rules, inner)
        for key, rules in known.items():
            if key not in section and "default" in rules:
                default = rules["default"]
                section[key] = None if default is None else self.value(default, rules, (*location, key))
        for key in form.get("required", ()):
            if key not in section:
                raise self.error(f"the key {key!r} is missing", location, "add it")
        return section

    def nullable(self, rules: Rules) -> bool:
        return any(form.get("type") == "null" for form in alternatives(rules, self.root))

    def nearest_key(self, key: str, known: Mapping[str, Rules]) -> str:
        remedy = suggestion(key, known)
        homes = {name for name, _ in named_keys(self.root, self.root) if name.rpartition(".")[2] == key}
        if not homes or len(homes) > 3:
            return remedy
        return f"if you meant {' or '.join(sorted(homes))}, move it there; otherwise, {remedy}"

    def check_with_jsonschema(self, value: Any, rules: Rules, location: Location) -> None:
        from jsonschema import Draft202012Validator

        for error in Draft202012Validator(self.root).evolve(schema=rules).iter_errors(value):
            raise self.error(error.message, (*location, *error.absolute_path), "see docs/configuration.md")
