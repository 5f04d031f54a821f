"""The base of the typed settings, and what can be done with any of them."""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec.structs import FieldInfo, replace

from forcemill.settings.kinds import OMITTED


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A section of the configuration. Its attributes are the keys, and their docstrings the manual."""


class Extensible(Section, frozen=True):
    """A section to which the packages above this one add sections of their own."""

    extensions: dict[str, Section] = {}


Kind = TypeVar("Kind", bound=Section)


@cache
def fields_of(kind: type[Section]) -> dict[str, FieldInfo]:
    """Return the fields that are keys of the configuration."""
    return {field.name: field for field in msgspec.structs.fields(kind) if field.name != "extensions"}


def marks_of(annotation: Any) -> tuple[Any, ...]:
    return getattr(annotation, "__metadata__", ())


def section_of(config: Extensible, kind: type[Kind]) -> Kind:
    """Return the section that a family has added to the configuration, or else its defaults."""
    return next((section for section in config.extensions.values() if isinstance(section, kind)), kind())


def as_mapping(section: Section) -> dict[str, Any]:
    """Return the settings as plain mappings and lists, which is how they are hashed, stored and shown."""
    values = {
        key: getattr(section, key)
        for key, field in fields_of(type(section)).items()
        if getattr(section, key) is not None or OMITTED not in marks_of(field.type)
    }
    return dict(as_builtins(values | section.extensions if isinstance(section, Extensible) else values))


def as_builtins(value: Any) -> Any:
    """Return any key's value, such as a list of sections, in the form that ``as_mapping`` gives it."""
    if isinstance(value, Section):
        return as_mapping(value)
    if isinstance(value, Mapping):
        return {key: as_builtins(inner) for key, inner in value.items()}
    return [as_builtins(inner) for inner in value] if isinstance(value, list | tuple) else value


def with_values(section: Kind, values: Mapping[str, Any]) -> Kind:
    """Return a copy with other values, given by dotted name as in ``{"model.cutoff": 5.0}``.

    Nothing is checked or converted, so a value for a section has to be a Section.
    """
    for name, value in values.items():
        section = _with_value(section, name.split("."), value)
    return section


def _with_value(holder: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    key, *inner = keys
    if isinstance(holder, Mapping):
        return {**holder, key: _with_value(holder.get(key), inner, value)}
    if isinstance(holder, Extensible) and key in holder.extensions:
        return replace(holder, extensions=_with_value(holder.extensions, keys, value))
    return replace(holder, **{key: _with_value(getattr(holder, key), inner, value)})
