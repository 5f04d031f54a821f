"""A user's own Python, named in the configuration. Data files never lead here."""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from forcemill.errors import InputError


def load_plugin(reference: str) -> Any:
    """Return what "file.py:name" or "package.module:name" names."""
    where, _, name = reference.rpartition(":")
    if not where:
        raise InputError(
            f"{reference!r} does not name Python code", remedy="write file.py:name or module:name"
        )
    try:
        module = _run_file(Path(where).resolve()) if where.endswith(".py") else importlib.import_module(where)
    except Exception as error:
        cause = f"cannot be loaded ({type(error).__name__}: {error})"
        raise InputError(cause, path=where, remedy="check that Python can import it") from error
    if not hasattr(module, name):
        raise InputError(f"it defines no {name!r}", path=where, remedy="check the name after the colon")
    return getattr(module, name)


@cache
def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"forcemill_plugin_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
