"""From what people type to typed settings.

msgspec checks each value against its annotation. It is handed one value at a time, so that an error can name
the line. Each value is first spelt as its annotation asks: a choice in its own letter case, a single value as
a list, and a number that was meant as text in its original digits.
"""

import math
import os
import re
from collections.abc import Mapping
from types import NoneType
from typing import Any

import msgspec
import numpy as np

from forcemill.base import limits
from forcemill.base.elements import SYMBOLS
from forcemill.base.errors import InputError, suggestion
from forcemill.base.text import DECIMAL_COMMA, quoted, to_number
from forcemill.settings.safe_yaml import TRUTH, Document, Location
from forcemill.settings.section import Extensible, Kind, Section, as_mapping, fields_of
from forcemill.settings.vocabulary import Alternative, Key, Vocabulary, alternatives_of, named_keys

KIND_NAMES: dict[type, str] = {
    dict: "a section of keys",
    list: "a list",
    str: "text",
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    NoneType: "null",
}
COMPARISONS = {">=": "at least", "<=": "at most", ">": "above", "<": "below"}


def conform(document: Document, kind: type[Kind], vocabulary: Vocabulary) -> Kind:
    """Return the document's content as a checked section, with every default filled in."""
    content = {} if document.content is None else document.content
    section: Kind = _Conformer(document, kind, vocabulary).value(content, kind, ())
    return section


def written_as(form: Alternative) -> Any:
    """Return the key of KIND_NAMES that stands for a form in a YAML file."""
    return dict if form.is_section else list if form.base is tuple else form.base


def _builtin(value: Any) -> Any:
    """Return what a Python caller passed as the nearest thing that a YAML file can hold."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Section):
        return as_mapping(value)
    if isinstance(value, str | os.PathLike):
        return str(value)
    return dict(value) if isinstance(value, Mapping) else list(value) if isinstance(value, tuple) else value


def _misfit(value: Any, form: Alternative) -> int:
    """Rank a form: the value's own type first, and wrapping it in a list last."""
    wanted = written_as(form)
    if wanted is type(value) or (wanted, type(value)) == (float, int):
        return 0
    if wanted in (float, int) and isinstance(value, str) and value[-1:].isdigit():
        return -1 if DECIMAL_COMMA.fullmatch(value) else 1
    return 3 if wanted is list else 2


def _spelling(choice: Any) -> str:
    word = str(choice).strip().lower().replace("_", "-")
    return str(TRUTH.get(word, word))


class _Conformer:
    def __init__(self, document: Document, root: type[Section], vocabulary: Vocabulary) -> None:
        self.document, self.root, self.vocabulary, self.error = document, root, vocabulary, document.error

    def value(self, value: Any, annotation: Any, location: Location) -> Any:
        limits.check("yaml_depth", len(location), "the nesting is too deep", path=self.document.path)
        value = _builtin(value)
        if annotation is Any:
            free = {dict: dict[str, Any], list: list[Any], float: float}
            if (annotation := free.get(type(value))) is None:
                return value
        errors = []
        for form in sorted(
            alternatives_of(annotation, self.vocabulary), key=lambda form: _misfit(value, form)
        ):
            try:
                return self.in_form(value, form, location)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def in_form(self, value: Any, form: Alternative, location: Location) -> Any:
        if (choices := form.choices) is not None:
            return self.chosen(value, choices, location)
        wanted = written_as(form)
        value = self.respelt(value, wanted, location)
        self.check(value, form, location)
        if wanted is dict:
            return self.mapping(value, form, location)
        if wanted is list:
            return self.items(value, form, location)
        return self.element(value, location) if form.constraint("format") == "element" else value

    def respelt(self, value: Any, wanted: type, location: Location) -> Any:
        """Return the value as the wanted type where its meaning is plain, and otherwise as it is."""
        spellings = self.document.spellings
        if wanted is str and (type(value) in (int, float) or (type(value) is bool and location in spellings)):
            return spellings.get(location, str(value))  # a file called 007, or nobelium
        if wanted is bool:
            return TRUTH.get(str(value).lower(), value)
        if wanted in (float, int) and isinstance(value, str):
            if DECIMAL_COMMA.fullmatch(value):
                cause = f"{quoted(value)} has a decimal comma or a thousands separator"
                raise self.error(cause, location, "write numbers with a point only")
            value = value if (number := to_number(value)) is None else number
        if wanted is int and isinstance(value, float) and value.is_integer():
            return int(value)
        if wanted is list and not isinstance(value, list | NoneType):
            if location in spellings:
                spellings[(*location, 0)] = spellings[location]
            return [value]
        return value

    def check(self, value: Any, form: Alternative, location: Location) -> None:
        """Have msgspec check a value's type, bounds and length, but not yet its entries."""
        wanted, annotation = written_as(form), form.annotation
        if wanted is float and isinstance(value, float) and not math.isfinite(value):
            in_list = isinstance(location[-1], int)  # where infinity can mean "no bound"
            if math.isnan(value) or not in_list:
                raise self.error(f"{value} is not a finite number", location, "correct it")
        try:
            msgspec.convert(value, form.container if wanted in (dict, list) else annotation)
        except msgspec.ValidationError as complaint:
            cause, remedy = _reworded(str(complaint), value, form)
            raise self.error(cause, location, remedy) from None

    def chosen(self, value: Any, choices: list[Any], location: Location) -> Any:
        for choice in sorted(choices, key=lambda choice: choice != value):
            same_number = (type(value), type(choice)) == (float, int) and choice == value
            if same_number or _spelling(choice) == _spelling(value):
                return choice
        remedy = suggestion(str(value), (str(choice) for choice in choices if choice is not None))
        cause = "has no value" if value is None else f"{quoted(value)} is not a valid choice"
        raise self.error(cause, location, remedy)

    def element(self, word: str, location: Location) -> str:
        if (symbol := word.strip().capitalize()) not in SYMBOLS:
            remedy = "write chemical symbols, several as a list such as [Ni, Al]"
            raise self.error(f"unknown element {quoted(word)}", location, remedy)
        return symbol

    def items(self, values: list[Any], form: Alternative, location: Location) -> Any:
        kinds = form.arguments if form.base is tuple else form.arguments * len(values)
        items = [self.value(value, kinds[index], (*location, index)) for index, value in enumerate(values)]
        if form.constraint("uniqueItems"):
            for index, item in enumerate(items):
                if item in items[:index]:
                    raise self.error(f"{quoted(item)} is given twice", location, "keep one of them")
        return form.base(items)

    def mapping(self, given: dict[Any, Any], form: Alternative, location: Location) -> Any:
        keys = form.keys
        values: dict[str, Any] = {}
        for spelt, value in given.items():
            name, inner = str(spelt), (*location, str(spelt))
            if keys is None:
                name, key = self.value(name, form.arguments[0], inner), Key(form.arguments[1])
            elif name in keys:
                key = keys[name]
            else:
                raise self.error(f"unknown key {quoted(name)}", inner, self.nearest_key(name, keys))
            if name in values:
                raise self.error(f"the key {name!r} is given twice", inner, "keep one of them")
            # A heading whose entries are all commented out takes its default.
            is_empty = value is None and isinstance(key.default, dict | list | Section)
            values[name] = self.default(key, inner) if is_empty else self.value(value, key.kind, inner)
        return self.section(values, form.base, keys, location) if keys and form.is_section else values

    def default(self, key: Key, location: Location) -> Any:
        # A section is read like any other, since the vocabulary may hold defaults that its class lacks.
        return self.value({}, key.kind, location) if isinstance(key.default, Section) else key.default

    def section(self, values: dict[str, Any], kind: Any, keys: Mapping[str, Key], location: Location) -> Any:
        for name, key in keys.items():
            if name in values or key.default is msgspec.UNSET:
                continue
            if key.default is msgspec.NODEFAULT:
                raise self.error(f"the key {name!r} is missing", location, "add it")
            values[name] = self.default(key, (*location, name))
        if issubclass(kind, Extensible):
            values["extensions"] = {name: values.pop(name) for name in keys if name not in fields_of(kind)}
        return kind(**values)

    def nearest_key(self, name: str, keys: Mapping[str, Key]) -> str:
        remedy = suggestion(name, keys)
        everywhere = (dotted for dotted, *_ in named_keys(self.root, self.vocabulary))
        homes = {dotted for dotted in everywhere if dotted.rpartition(".")[2] == name}
        if not homes or len(homes) > 3:
            return remedy
        return f"if you meant {' or '.join(sorted(homes))}, move it there; otherwise, {remedy}"


def _reworded(complaint: str, value: Any, form: Alternative) -> tuple[str, str]:
    """Return the cause and the remedy for a complaint of msgspec, such as "Expected `float` > 0.0"."""
    wanted = written_as(form)
    if ", got " in complaint and " of length " not in complaint:
        shown = "nothing" if value is None else quoted(value)
        remedy = "write `key: value`, with a space after the colon" if wanted is dict else "correct it"
        return f"expected {KIND_NAMES[wanted]}, found {shown}", remedy
    if " of length " in complaint:
        if wanted is str:
            return f"{value!r} is too short", "fill it in, or remove the key"
        fewest, most = form.lengths
        number = most if most == fewest else f"{fewest} or more" if len(value) < fewest else f"at most {most}"
        return f"has {len(value)} entries", f"give {number}"
    if " matching regex " in complaint:
        return f"{quoted(value)} does not match {form.constraint('pattern')}", "correct it"
    if bound := re.search(r"` ([<>]=?) (\S+)$", complaint):
        return f"{value} is out of range", f"make it {COMPARISONS[bound[1]]} {float(bound[2]):g}"
    return f"{quoted(value)} cannot be used ({complaint})", "see docs/reference/configuration.md"
