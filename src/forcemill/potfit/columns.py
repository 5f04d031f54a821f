"""Long tables of numbers, formatted a column at a time: several times faster than line by line.

A column is an array of bytes, (characters, rows). Zero bytes are padding, and are dropped at the end.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from forcemill.base.arrays import Floats, Ints

Column = NDArray[np.uint8]
_DECIMALS = 6


def joined(*parts: Column | str) -> str:
    """Return the rows as text. A string is repeated in every row."""
    rows = next(part.shape[1] for part in parts if not isinstance(part, str))
    columns = [words([part], np.zeros(1, dtype=int)) if isinstance(part, str) else part for part in parts]
    table = np.concatenate([np.broadcast_to(column, (len(column), rows)) for column in columns])
    return table.T.tobytes().translate(None, b"\0").decode()


def words(choices: Sequence[str], chosen: Ints) -> Column:
    encoded = np.array([choice.encode() for choice in choices])
    return encoded.view(np.uint8).reshape(len(choices), -1).T.take(chosen, axis=1)


def whole(numbers: Ints, width: int) -> Column:
    """Return ``%{width}d`` of numbers that are not negative."""
    length = max(width, len(str(numbers.max())))
    column = _digits(numbers, length)
    for place in range(1, length):
        column[-1 - place, numbers < 10**place] = ord(" ") if place < width else 0
    return column


def scientific(numbers: Floats) -> Column:
    """Return ``%e``."""
    sizes = np.abs(numbers)
    regular = (sizes > 1e-98) & (sizes < 1e98)
    exponents = np.floor(np.log10(np.where(regular, sizes, 1.0))).astype(np.int32)
    scaled = np.where(regular, sizes, 0.0) * (10.0 ** np.arange(-100, 111)).take(100 + _DECIMALS - exponents)
    mantissas = np.rint(scaled).astype(np.int32)
    # A tie is decided by the exact value, and rounding up may reach the next power of ten.
    doubtful = (np.abs(scaled - mantissas) > 0.499999) | (mantissas >= 10 ** (_DECIMALS + 1))
    digits = _digits(mantissas, _DECIMALS + 1)
    column = np.zeros((_DECIMALS + 8, len(numbers)), dtype=np.uint8)
    column[0], column[1], column[2] = np.signbit(numbers) * np.uint8(ord("-")), digits[0], ord(".")
    column[3:-5], column[-5] = digits[1:], ord("e")
    column[-4], column[-3:-1] = np.where(exponents < 0, ord("-"), ord("+")), _digits(np.abs(exponents), 2)
    special = np.flatnonzero(doubtful | (~regular & (sizes != 0)))
    texts = np.array([b"%e" % number for number in numbers[special].tolist()], dtype=f"S{len(column)}")
    column[:, special] = texts.view(np.uint8).reshape(-1, len(column)).T
    return column


def _digits(numbers: Ints, length: int) -> Column:
    column, rest = np.empty((length, len(numbers)), dtype=np.uint8), numbers.astype(np.uint32)
    for place in range(length):
        tens = rest // 10
        column[-1 - place], rest = rest - 10 * tens + ord("0"), tens
    return column
