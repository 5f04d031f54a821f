"""A user's own Python, named in the configuration. Data files never lead here."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from forcemill.base.errors import InputError

Code = str | type
"""A class itself, or "file.py:Class" or "package.module:Class"."""

_allowed: ContextVar[tuple[Code, ...]] = ContextVar("allowed classes", default=())


@contextmanager
def allowing(code: Code | None) -> Iterator[None]:
    """Inside the block, potentials that were fitted with a class of this name are read with this code."""
    token = _allowed.set((code, *_allowed.get()) if code else _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


def allowed_class(name: str) -> Code | None:
    return next((code for code in _allowed.get() if class_name(code) == name), None)


def class_name(code: Code) -> str:
    return code.rpartition(":")[2] if isinstance(code, str) else code.__name__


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


@contextmanager
def users_code(reference: str) -> Iterator[None]:
    """Turn an exception in the user's own code into a short message that says where it was raised."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        where, calls = reference.rpartition(":")[0], traceback.extract_tb(error.__traceback__)
        own = [call for call in calls if Path(call.filename).name == Path(where).name] or calls
        cause = f"{class_name(reference)} raised {type(error).__name__}: {error}"
        raise InputError(
            cause, path=own[-1].filename, place=own[-1].lineno, remedy="mend it there"
        ) from error


@cache
def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"forcemill_plugin_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
