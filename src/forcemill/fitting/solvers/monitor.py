"""What the outside world wants of a running fit: an end in time, and nothing lost if it is killed."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from forcemill.base.arrays import PathName
from forcemill.fitting.solvers.checkpoint import Progress, read_checkpoint, write_checkpoint

logger = logging.getLogger(__name__)


class Interrupted(Exception):
    """SIGTERM ended the fit. Its checkpoint and its best potential are on disk."""


class Monitor:
    """Watches over every solve of one fit. As a context manager it turns SIGTERM into an orderly stop.

    Parameters
    ----------
    time_budget
        Wall seconds from now, for all solves together.
    checkpoint
        A file that holds the progress of each solve, and from which the same solves resume.
    stop_requested
        Asked a few times a second; True ends the current step, and the chain goes on.
    interval
        The least wall seconds between two lines of progress, and between two saves.
    """

    def __init__(
        self,
        *,
        time_budget: float | None = None,
        checkpoint: PathName | None = None,
        stop_requested: Callable[[], bool] | None = None,
        interval: float = 2.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.time_budget, self.checkpoint, self.interval, self.clock = (
            time_budget,
            checkpoint,
            interval,
            clock,
        )
        self.deadline = math.inf if time_budget is None else clock() + time_budget
        self.terminated = False
        self._stop_requested = stop_requested
        self._next_question = -math.inf
        self._stored = [] if checkpoint is None else read_checkpoint(checkpoint)
        self._solves: list[Progress] = []
        self._outer_handler: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._outer_handler = signal.signal(signal.SIGTERM, self._terminate) or signal.SIG_DFL
        return self

    def __exit__(self, *_: object) -> None:
        if self._outer_handler is not None:
            signal.signal(signal.SIGTERM, self._outer_handler)
            self._outer_handler = None

    def _terminate(self, *_: object) -> None:
        self.terminated = True

    @property
    def expired(self) -> bool:
        """Whether all work should end now."""
        return self.terminated or self.clock() >= self.deadline

    def stop_requested(self) -> bool:
        if self._stop_requested is None or self.clock() < self._next_question:
            return False
        self._next_question = self.clock() + self.interval / 10
        return self._stop_requested()

    def begin(self, fresh: Progress) -> Progress:
        """Return the stored progress of this solve, if it is the next one stored, and else ``fresh``."""
        progress = fresh
        if self._stored and self._stored[0].same_solve(fresh):
            progress = self._stored.pop(0)
            logger.info("Resuming from %s at cost %.8g", self.checkpoint, progress.cost)
        elif self._stored:
            logger.info("%s belongs to other data or settings, so the fit starts afresh", self.checkpoint)
            self._stored = []
        self._solves.append(progress)
        return progress

    def save(self) -> None:
        if self.checkpoint is not None:
            write_checkpoint(self.checkpoint, self._solves + self._stored)

    def discard_checkpoint(self) -> None:
        """Call this once the fit's results are safely written."""
        if self.checkpoint is not None:
            Path(self.checkpoint).unlink(missing_ok=True)
