"""Locks that end with their process, also on cluster file systems without ``flock``."""

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HEARTBEAT = 10.0  # s between the signs of life of a lock file's holder
_SILENCE = 120.0  # s without one, after which the holder counts as dead
_PAUSE = 0.5  # s between tries


class Locked(Exception):
    """Another process holds the lock."""


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[int]:
    """Hold the lock, and yield a descriptor by which a child process holds it too where ``flock`` works.

    Raises
    ------
    Locked
        If another process has it, unless ``wait``.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        if _flock(descriptor, wait):
            try:
                yield descriptor
            finally:
                fcntl.flock(descriptor, fcntl.LOCK_UN)
        else:
            with _lock_file(path.with_name(f"{path.name}.holder"), wait):
                yield descriptor
    finally:
        os.close(descriptor)


def _flock(descriptor: int, wait: bool) -> bool:
    """Return whether the file system has such locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        raise Locked from None
    except OSError:
        return False
    return True


@contextmanager
def _lock_file(path: Path, wait: bool) -> Iterator[None]:
    """Hold a file that names this process, and keep touching it for those on other machines."""
    while not _created(path):
        if _is_abandoned(path):
            path.unlink(missing_ok=True)
        elif wait:
            time.sleep(_PAUSE)
        else:
            raise Locked
    released = threading.Event()

    def beat() -> None:
        while not released.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        path.unlink(missing_ok=True)


def _created(path: Path) -> bool:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        return False
    return True


def _is_abandoned(path: Path) -> bool:
    import psutil

    try:
        host, _, process = path.read_text(encoding="utf-8").rpartition(" ")
        silence = time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return False
    is_gone = host == socket.gethostname() and process.isdigit() and not psutil.pid_exists(int(process))
    return is_gone or silence > _SILENCE
