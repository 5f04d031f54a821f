"""The problem as an algorithm meets it: counted, watched, and with its best point remembered."""

import logging
import math
import time
from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.fitting.problem import NormalEquations, Problem
from forcemill.fitting.solvers import scales
from forcemill.fitting.solvers.checkpoint import Progress, StepDetails
from forcemill.fitting.solvers.monitor import Monitor

logger = logging.getLogger(__name__)

OnBest = Callable[[Floats, float], None]

TRACE_RESOLUTION = 1e-4  # the relative gain that earns a point in the trace
SAVING_SHARE = 0.05  # of the wall time, at most


class Outcome(NamedTuple):
    """How an algorithm ended. Its result is the best point that the search has seen."""

    converged: bool
    reason: str
    details: StepDetails | None = None


class Stop(Exception):
    """Raised in place of an evaluation, to end the step. ``final`` ends the whole chain."""

    def __init__(self, reason: str, *, final: bool) -> None:
        super().__init__(reason)
        self.final = final


class Search:
    def __init__(
        self, problem: Problem, progress: Progress, monitor: Monitor, seed: int, on_best: OnBest | None
    ) -> None:
        self.problem, self.progress, self.monitor = problem, progress, monitor
        self.lower, self.upper, self.curves = problem.lower, problem.upper, problem.curves
        self.step_deadline = math.inf
        self._seed, self._on_best = seed, on_best
        self._kept_cost = math.inf
        self._next_save = self._next_line = monitor.clock() + monitor.interval
        self._earlier_seconds = progress.trace[-1][0] if progress.trace else 0.0

    # Where the step stands

    @property
    def best(self) -> Floats:
        return self.progress.x.copy()

    @property
    def origin(self) -> tuple[Floats, float]:
        """The point from which this step set out, and its cost."""
        progress = self.progress
        return progress.origin.copy(), progress.steps[-1]["cost"] if progress.steps else progress.start_cost

    @property
    def state(self) -> dict[str, Any]:
        """What this step last remembered, with arrays as lists if it was killed since; at first empty."""
        return self.progress.state

    def remember(self, **state: Any) -> None:
        """Note all that is needed to go on from here."""
        self.progress.state = {
            k: v.copy() if isinstance(v, np.ndarray | list) else v for k, v in state.items()
        }

    def random(self, turn: int) -> "np.random.Generator":
        """Return the random numbers of one turn of this step: the same after a resume."""
        return np.random.default_rng([self._seed % 2**64, len(self.progress.steps), turn])

    def report(self, place: str) -> None:
        """Show a line of progress, unless there was one a moment ago."""
        due = self.monitor.clock() >= self._next_line
        if due:
            self._next_line = self.monitor.clock() + self.monitor.interval
        logger.log(logging.INFO if due else logging.DEBUG, "  %s: best cost %.8g", place, self.progress.cost)

    # Evaluations

    def cost(self, x: Floats) -> float:
        self._admit("cost")
        return self._seen(x, self.problem.cost(x))

    def residuals(self, x: Floats) -> tuple[Floats, float]:
        """Return the residuals and their cost."""
        self._admit("residuals")
        rows = self.problem.residuals(x)
        with np.errstate(over="ignore", invalid="ignore"):
            return rows, self._seen(x, float(rows @ rows))

    def normal_equations(self, x: Floats) -> NormalEquations:
        self._admit("normal_equations")
        equations = self.problem.normal_equations(x)
        return equations._replace(cost=self._seen(x, equations.cost))

    def projected_residuals(self, x: Floats, trial: Floats) -> Floats:
        self._admit("projected_residuals")
        return self.problem.projected_residuals(x, trial)

    def jacobian(self, x: Floats) -> Floats:
        self._admit("jacobian")
        return self.problem.jacobian(x)

    def product(self, x: Floats, direction: Floats) -> Floats:
        self._admit("product")
        return self.problem.product(x, direction)

    def transposed_product(self, x: Floats, rows: Floats) -> Floats:
        self._admit("product")
        return self.problem.transposed_product(x, rows)

    # Scales

    def sizes(self, x: Floats) -> Floats:
        return scales.sizes(self.problem, x)

    def unseen(self, x: Floats, column_norms: Floats, cost: float) -> Bools:
        """Return which parameters the data cannot see at x, and note their names."""
        unseen = scales.unseen(self.problem, x, column_norms, cost)
        self.progress.unseen = list(compress(self.problem.names, unseen))
        return unseen

    def near_best(self, cost: float, tolerance: float) -> bool:
        """Whether a cost is within a relative tolerance of the best. A floor serves fits to exact data."""
        floor = 1e-9 * min(self.progress.start_cost, 1.0)
        return cost - self.progress.cost <= tolerance * (self.progress.cost + floor)

    # Bookkeeping

    def save(self) -> None:
        """Write the checkpoint, and hand over the best point if it is new."""
        began = self.monitor.clock()
        self.monitor.save()
        if self._on_best is not None and self.progress.cost < self._kept_cost:
            self._kept_cost = self.progress.cost
            self._on_best(self.best, self.progress.cost)
        now = self.monitor.clock()
        self._next_save = now + max(self.monitor.interval, (now - began) / SAVING_SHARE)

    def mark_trace(self) -> None:
        self.progress.trace.append([self._earlier_seconds + time.process_time(), self.progress.cost])

    def _admit(self, kind: str) -> None:
        now = self.monitor.clock()
        if self.monitor.terminated:
            raise Stop("it received SIGTERM", final=True)
        if now >= self.monitor.deadline:
            raise Stop(f"the time budget of {self.monitor.time_budget:g} s was spent", final=True)
        if now >= self.step_deadline:
            raise Stop("its share of the time budget was spent", final=False)
        if self.monitor.stop_requested():
            raise Stop("it was asked to stop", final=False)
        if now >= self._next_save:
            self.save()
        self.progress.evaluations[kind] = self.progress.evaluations.get(kind, 0) + 1

    def _seen(self, x: Floats, cost: float) -> float:
        if not math.isfinite(cost):
            return math.inf
        if cost < self.progress.cost:
            self.progress.x, self.progress.cost = x.copy(), float(cost)
            if cost < (1 - TRACE_RESOLUTION) * self.progress.trace[-1][1]:
                self.mark_trace()
        return float(cost)
