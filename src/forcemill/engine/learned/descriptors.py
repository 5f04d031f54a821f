"""Descriptors from stored data."""

from collections.abc import Mapping
from typing import Any

from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.environments import Descriptor, require
from forcemill.engine.learned.symmetry import SymmetryFunctions

KINDS: dict[str, type[Descriptor]] = {kind.kind: kind for kind in (Bispectrum, SymmetryFunctions)}


def descriptor_from_json(content: Mapping[str, Any]) -> Descriptor:
    """Invert ``Descriptor.to_json``."""
    require(content["kind"] in KINDS, f"the descriptor {content['kind']!r} is not one of {', '.join(KINDS)}")
    return KINDS[content["kind"]](**{key: frozen(value) for key, value in content.items() if key != "kind"})


def frozen(value: Any) -> Any:
    """Return nested lists as nested tuples."""
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value
