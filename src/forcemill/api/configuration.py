"""The configuration, checked against the typed settings and the names that the registries hold."""

from collections.abc import Mapping
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.families.registry import FAMILIES, family_named
from forcemill.settings.config import Config
from forcemill.settings.load import conform
from forcemill.settings.safe_yaml import Document, read_document
from forcemill.settings.section import Section, as_mapping
from forcemill.settings.vocabulary import Key
from forcemill.validation import registry as property_registry


class Registries:
    """The Vocabulary of the families and properties. Nothing is cached, since a registry may grow."""

    @property
    def families(self) -> list[str]:
        return list(FAMILIES)

    @property
    def searched_families(self) -> list[str]:
        return [name for name in FAMILIES if family_named(name).searchable]

    @property
    def sections(self) -> dict[str, type[Section]]:
        return {key: kind for name in FAMILIES for key, kind in family_named(name).sections.items()}

    @property
    def properties(self) -> list[str]:
        return property_registry.default_properties()

    @property
    def labeller_properties(self) -> list[str]:
        return property_registry.labeller_properties()

    @property
    def reference(self) -> dict[str, Key]:
        return property_registry.reference_keys()

    @property
    def fit(self) -> dict[str, Key]:
        return property_registry.fit_keys()


def read_config(path: PathName) -> Config:
    """Read a YAML file, check it, and fill in every default."""
    return conform(read_document(path), Config, Registries())


def complete(given: Mapping[str, Any] | Config, path: PathName | None = None) -> Config:
    """Check a mapping and fill in every default. ``path`` only serves the messages."""
    return conform(Document(path, given), Config, Registries())


def changed(config: Config, values: Mapping[str, Any]) -> Config:
    """Return a checked copy with other values, given by dotted name as in ``{"model.cutoff": 5.0}``."""
    content = as_mapping(config)
    for name, value in values.items():
        content = _with_entry(content, name.split("."), value)
    return complete(content)


def _with_entry(holder: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    entries = (
        as_mapping(holder) if isinstance(holder, Section) else holder if isinstance(holder, Mapping) else {}
    )
    return {**entries, keys[0]: _with_entry(entries.get(keys[0]), keys[1:], value)}
