"""How this process gets its memory."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4  # options of glibc's mallopt


def keep_freed_memory() -> None:
    """Reuse large blocks, where glibc would return each to the system. Only for a job's own process.

    A neural network allocates the same large arrays for every structure, and each fresh page costs a fault.
    """
    with suppress(OSError, AttributeError):  # another C library
        library = ctypes.CDLL(None)
        library.mallopt(_MMAP_MAX, 0)
        library.mallopt(_TRIM_THRESHOLD, 1 << 30)


def return_freed_memory() -> None:
    """Give the system back the free pages that glibc keeps between blocks in use."""
    with suppress(OSError, AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
