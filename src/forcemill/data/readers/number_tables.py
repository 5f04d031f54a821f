"""Tables of numbers to and from text, in C: they are most of the work on a large file."""

from collections.abc import Sequence

import numpy as np

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Floats


def parse_fixed_rows(
    text: bytes, start: int, skip: int, count: int, decimals: Sequence[int]
) -> Floats | None:
    """Return the first numbers of ``count`` lines, each with exactly its ``decimals``, or else None.

    The rows begin ``skip`` lines after the position ``start``; blank lines do not count.
    """
    values = np.empty((count, len(decimals)))
    into = ffi.from_buffer("double[]", values)
    found = lib.fm_parse_fixed_rows(text, len(text), start, skip, count, len(decimals), decimals, into)
    return values if found else None


def format_rows(names: Sequence[str], values: Floats) -> bytes:
    """Return one line for each name, with that row of ``values`` in digits that give it back exactly."""
    values = np.ascontiguousarray(values, dtype=float).reshape(len(names), -1)
    joined = ("\n".join(names) + "\n").encode()
    text = ffi.new("char[]", len(joined) + 32 * values.size)
    size = lib.fm_format_rows(joined, *values.shape, ffi.from_buffer("double[]", values), text)
    return bytes(ffi.buffer(text, size))
