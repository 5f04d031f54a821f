"""Passing NumPy arrays to the kernels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from forcemill._kernels import ffi
from forcemill.base.arrays import Floats

_CACHE_LINE = 8  # doubles


def pointer(array: NDArray[Any] | None) -> Any:
    """Return a contiguous array's address, for any pointer type. The caller keeps the array alive."""
    return ffi.NULL if array is None else ffi.cast("void *", ffi.from_buffer(array))


def pointers(*arrays: NDArray[Any]) -> list[Any]:
    return [pointer(array) for array in arrays]


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Return zeros that start on a cache line, so that no vector of eight straddles two."""
    buffer = np.zeros(rows * columns + _CACHE_LINE)
    start = -int(ffi.cast("uintptr_t", pointer(buffer))) // buffer.itemsize % _CACHE_LINE
    return buffer[start : start + rows * columns].reshape(rows, columns)


def round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
