"""From DFT output to a validated interatomic potential, by force matching.

The names in ``__all__`` are the public interface. They load on first use, so that commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forcemill.base.errors import InputError

if TYPE_CHECKING:
    from forcemill.api.evaluation import evaluate
    from forcemill.api.exporting import export, write_potential
    from forcemill.api.fitting import fit
    from forcemill.api.validation import validate
    from forcemill.data.read import read_structures
    from forcemill.engine.calculator import Calculator
    from forcemill.formats.detect import read_potential

__version__ = "0.1.0"
__all__ = [
    "Calculator",
    "InputError",
    "evaluate",
    "export",
    "fit",
    "read_potential",
    "read_structures",
    "validate",
    "write_potential",
]

_HOMES = {
    "Calculator": "forcemill.engine.calculator",
    "evaluate": "forcemill.api.evaluation",
    "export": "forcemill.api.exporting",
    "fit": "forcemill.api.fitting",
    "read_potential": "forcemill.formats.detect",
    "read_structures": "forcemill.data.read",
    "validate": "forcemill.api.validation",
    "write_potential": "forcemill.api.exporting",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'forcemill' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
