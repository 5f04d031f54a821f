"""Settings that may be ``auto``, as a fit sees them."""

from typing import Literal, TypeVar

from forcemill.base.errors import InputError

Value = TypeVar("Value", bound=float | None)


def decided(value: Value | Literal["auto"]) -> Value:
    """Return a setting's value. The search has put one in the place of ``auto`` before any fit begins."""
    if isinstance(value, str):
        raise InputError("a setting is still `auto`", remedy="run the search first, or give a value")
    return value
