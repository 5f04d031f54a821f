"""Bounds on input, far above real use, that turn a runaway into a quick refusal.

They guard the configuration file too, so their defaults live here and not in its settings.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike

from forcemill.base.errors import InputError

DEFAULTS: dict[str, float] = {
    "atoms": 1_000_000,  # in one frame
    "line_length": 16_000_000,  # bytes
    "text_size": 256_000_000,  # bytes of a file that is read whole
    "expansion": 250,  # decompressed size over compressed size
    "atom_density": 5,  # atoms per Å³; diamond has 0.18
    "neighbours_per_atom": 20_000,  # of one atom, within the cutoff
    "angles_per_atom": 200_000,  # in a typical frame of a fit
    "fit_memory": 8_000_000_000,  # bytes of a fit's matrices, on each rank
    "yaml_depth": 50,
    "yaml_nodes": 200_000,  # with aliases expanded
}
_NOT_IN_CONFIGURATION = ("yaml_depth", "yaml_nodes")
_configured: ContextVar[Mapping[str, float]] = ContextVar("limits")


def limit(name: str) -> float:
    """Return a limit: from the environment, else from the configuration, else its default."""
    variable = _variable(name)
    if variable not in os.environ:
        return _configured.get({}).get(name, DEFAULTS[name])
    try:
        value = float(os.environ[variable])
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(
            f"the environment variable {variable} is {os.environ[variable]!r}",
            remedy="set it to a positive number, or unset it",
        )
    return value


def check(
    name: str,
    value: float,
    what: str,
    *,
    path: str | PathLike[str] | None = None,
    place: int | str | None = None,
) -> None:
    """Refuse a value above its limit. ``what`` states the finding, such as "a frame claims 9 atoms"."""
    allowed = limit(name)
    if value <= allowed:
        return
    key = "" if name in _NOT_IN_CONFIGURATION else f"limits.{name} in the configuration or "
    raise InputError(
        f"{what}, beyond the limit of {allowed:,.12g}",
        path=path,
        place=place,
        remedy=f"check the file; if it is right, raise {key}the environment variable {_variable(name)}",
    )


@contextmanager
def applied(section: Mapping[str, float]) -> Iterator[None]:
    """Use the configuration's ``limits`` inside the block."""
    token = _configured.set(section)
    try:
        yield
    finally:
        _configured.reset(token)


def _variable(name: str) -> str:
    return f"FORCEMILL_MAX_{name.upper()}"
