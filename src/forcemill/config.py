"""The configuration: read, checked against the schema, and completed with the schema's defaults."""

import copy
from functools import cache
from typing import Any

import jsonschema
import yaml

from forcemill.arrays import PathName, Settings
from forcemill.errors import InputError
from forcemill.template import TEMPLATE
from forcemill.text import read_text


@cache
def schema() -> dict[str, Any]:
    """Return the whole schema. Each file in ``workflow/schemas`` describes some top-level keys."""
    keys: dict[str, Any] = {}
    for path in sorted((TEMPLATE / "workflow" / "schemas").glob("*.yaml")):
        keys |= yaml.safe_load(path.read_text(encoding="utf-8"))["properties"]
    return {"type": "object", "additionalProperties": False, "properties": keys}


def read_config(path: PathName) -> dict[str, Any]:
    return complete(yaml.safe_load(read_text(path)), path)


def complete(given: Settings, path: PathName | None = None) -> dict[str, Any]:
    """Return a checked copy with every default filled in. ``path`` only serves the messages."""
    config: dict[str, Any] = _with_defaults(copy.deepcopy(dict(given)), schema())
    for error in jsonschema.Draft202012Validator(schema()).iter_errors(config):
        raise InputError(error.message, path=path, place=".".join(map(str, error.absolute_path)))
    return config


def _with_defaults(value: Any, rules: dict[str, Any]) -> Any:
    if isinstance(value, list) and isinstance(rules.get("items"), dict):
        return [_with_defaults(item, rules["items"]) for item in value]
    if isinstance(value, dict):
        for key, inner in rules.get("properties", {}).items():
            if key not in value and "default" in inner:
                value[key] = copy.deepcopy(inner["default"])
            if key in value:
                value[key] = _with_defaults(value[key], inner)
    return value
