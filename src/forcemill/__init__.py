"""From DFT output to a validated interatomic potential, by force matching.

The names in ``__all__`` are the public interface. They load on first use, so that commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forcemill.base.errors import InputError

if TYPE_CHECKING:
    from forcemill.data.read import read_structures
    from forcemill.engine.calculator import Calculator
    from forcemill.formats.detect import read_potential

__version__ = "0.1.0"
__all__ = ["Calculator", "InputError", "read_potential", "read_structures"]

_HOMES = {
    "Calculator": "forcemill.engine.calculator",
    "read_potential": "forcemill.formats.detect",
    "read_structures": "forcemill.data.read",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'forcemill' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
