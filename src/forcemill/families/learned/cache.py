"""Arrays computed from a structure, kept on disk under a hash of the structure and the settings.

A file appears whole or not at all, so ranks, rounds and jobs may share a folder. Any file may be deleted at
any time: it is computed again.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import atomic_path
from forcemill.families.learned.settings import DescriptorSettings
from forcemill.settings.config import Config
from forcemill.settings.section import section_of

logger = logging.getLogger(__name__)

Arrays = Sequence[NDArray[Any]]
# Part of every hash, so that no version of forcemill meets another's layout.
FORMAT_VERSION = 1


def structure_key(frame: Frame, settings: Any) -> str:
    """Return the name of what ``settings``, anything that JSON can hold, make of a frame's geometry."""
    digest = hashlib.sha256(json.dumps([FORMAT_VERSION, settings, frame.species], sort_keys=True).encode())
    for array in (frame.positions, frame.cell, frame.pbc):
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.hexdigest()[:32]


class Cache:
    """Entries stay in memory until ``memory`` bytes are taken; the others are read at each use."""

    def __init__(self, folder: PathName | None, memory: float) -> None:
        self.folder = None if folder is None else Path(folder).expanduser().absolute()
        self.memory = memory
        self.computed = 0
        self._held: dict[str, Arrays] = {}
        self._held_bytes = 0
        self._writable = folder is not None

    def __reduce__(self) -> tuple[type["Cache"], tuple[Path | None, float]]:
        """A copy, or the cache of another rank, starts with nothing in memory."""
        return Cache, (self.folder, self.memory)

    def fetch(self, frame: Frame, settings: Any, compute: Callable[[], Arrays]) -> Arrays:
        """Return what ``compute`` gives, or gave before for this geometry and these settings."""
        return self.get(structure_key(frame, settings), compute)

    def get(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        if key in self._held:
            return self._held[key]
        arrays = self._read(key)
        if arrays is None:
            arrays = compute()
            self.computed += 1
            self._write(key, arrays)
        size = sum(array.nbytes for array in arrays)
        if self._held_bytes + size <= self.memory:
            self._held[key] = arrays
            self._held_bytes += size
        return arrays

    def holds(self, key: str) -> bool:
        """Say whether an entry is in memory."""
        return key in self._held

    def _path(self, key: str) -> Path:
        assert self.folder is not None
        return self.folder / key[:2] / f"{key[2:]}.npy"

    def _read(self, key: str) -> Arrays | None:
        if self.folder is None:
            return None
        try:
            with self._path(key).open("rb") as file:
                count = int(np.lib.format.read_array(file))
                return [np.lib.format.read_array(file) for _ in range(count)]
        except (OSError, ValueError, TypeError):
            return None

    def _write(self, key: str, arrays: Arrays) -> None:
        if not self._writable:
            return
        try:
            with atomic_path(self._path(key)) as scratch, scratch.open("wb") as file:
                for array in (np.array(len(arrays)), *arrays):
                    np.lib.format.write_array(file, array, allow_pickle=False)
        except (InputError, OSError) as error:
            logger.warning("Descriptors are not cached, and the fit goes on without: %s", error)
            self._writable = False


def cache_for(config: Config) -> Cache:
    settings = section_of(config, DescriptorSettings)
    return Cache(settings.cache, 1e6 * settings.memory_mb)
