"""The C kernels, in the best instruction set that the processor has, or the one in FORCEMILL_INSTRUCTIONS."""

import os
from importlib import import_module
from importlib.util import find_spec

from forcemill.base.errors import InputError

_VARIABLE = "FORCEMILL_INSTRUCTIONS"
_SETS = ("baseline", "avx2", "avx512")  # each includes those before it


def _usable() -> list[str]:
    built = [name for name in _SETS if find_spec(f"forcemill._kernels_{name}")]
    if not built:
        raise ImportError("forcemill's C kernels are not built: run `pip install .` in its folder again")
    # The least demanding build is the one that is safe to ask.
    processor = import_module(f"forcemill._kernels_{built[0]}").lib
    return [name for name in built if name == "baseline" or getattr(processor, f"fm_can_run_{name}")()]


def _choose(wanted: str, usable: list[str]) -> str:
    if not wanted or wanted in usable:
        return wanted or usable[-1]
    cause = "which this processor or this build lacks" if wanted in _SETS else "which is no instruction set"
    raise InputError(
        f"the environment variable {_VARIABLE} asks for {wanted!r}, {cause}",
        remedy=f"unset it, or set it to one of {', '.join(usable)}",
    )


USABLE_INSTRUCTIONS = _usable()
INSTRUCTIONS = _choose(os.environ.get(_VARIABLE, "").strip().lower(), USABLE_INSTRUCTIONS)
_module = import_module(f"forcemill._kernels_{INSTRUCTIONS}")
ffi, lib = _module.ffi, _module.lib
