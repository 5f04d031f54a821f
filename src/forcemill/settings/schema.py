"""The settings as a JSON Schema, for Snakemake's ``validate`` and for editors.

It describes the spelling that ``as_mapping`` gives. The loader does not use it, and admits more spellings.
"""

from typing import Any

import msgspec
import yaml

from forcemill.settings.descriptions import description_of
from forcemill.settings.section import Section, as_builtins
from forcemill.settings.vocabulary import Alternative, Key, Vocabulary, alternatives_of

Rules = dict[str, Any]


def schema_text(kind: type[Section], vocabulary: Vocabulary, command: str) -> str:
    """Return the schema as YAML. ``command`` is the one that writes it."""
    rules = {"$schema": "https://json-schema.org/draft/2020-12/schema", **_rules(kind, vocabulary)}
    text = yaml.safe_dump(rules, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return f"# Generated from the typed settings by `{command}`. Do not edit it.\n{text}"


def _rules(annotation: Any, vocabulary: Vocabulary) -> Rules:
    if annotation is Any:
        return {}
    first, *others = (_rules_of_form(form) for form in alternatives_of(annotation, vocabulary))
    return {"anyOf": [_guarded(rules) for rules in (first, *others)]} if others else first


def _guarded(rules: Rules) -> Rules:
    """Snakemake sets the defaults of ``properties`` on any value, and fails unless that is a mapping."""
    return {"if": {"type": "object"}, "then": rules, "else": False} if "properties" in rules else rules


def _rules_of_form(form: Alternative) -> Rules:
    if (choices := form.choices) is not None:
        return {"enum": choices}
    if (keys := form.keys) is not None:
        properties = {name: _rules_of_key(name, key, form) for name, key in keys.items()}
        required = [name for name, key in keys.items() if key.default is msgspec.NODEFAULT]
        section = {"type": "object", "additionalProperties": False, "properties": properties}
        return section | ({"required": required} if required else {})
    if form.base not in (dict, list, tuple):
        return msgspec.json.schema(form.annotation)
    rules = msgspec.json.schema(form.container)
    entries = [_rules(kind, form.vocabulary) for kind in form.arguments]
    if form.base is dict:
        return rules | {"propertyNames": entries[0], "additionalProperties": entries[1]}
    if form.base is tuple:
        return rules | {"prefixItems": entries}
    return rules | {"items": entries[0]} | ({"uniqueItems": True} if form.constraint("uniqueItems") else {})


def _rules_of_key(name: str, key: Key, holder: Alternative) -> Rules:
    rules = {"description": description_of(name, key, holder), **_rules(key.kind, holder.vocabulary)}
    if key.has_default:
        rules["default"] = {} if isinstance(key.default, Section) else as_builtins(key.default)
    return rules
