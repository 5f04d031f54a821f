"""The front door: run one solver, or several in turn, each from the best point of those before it."""

import json
import logging
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError, suggestion
from forcemill.fitting.problem import Problem
from forcemill.fitting.solvers.checkpoint import Progress, StepDetails, StepRecord
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.solvers.search import OnBest, Outcome, Search, Stop

if TYPE_CHECKING:
    from forcemill.fitting.solvers.records import SolverRecord
    from forcemill.settings.solver import SolverStep

logger = logging.getLogger(__name__)

# A method and its options. Code may give options that no configuration can, such as potfit's `max_change`.
StepOptions = Mapping[str, Any]
StepChoice: TypeAlias = "str | SolverStep | StepOptions"
Chain: TypeAlias = "StepChoice | Sequence[StepChoice]"

# Method: (module, function). A function takes the search, and its options as keywords with defaults.
METHODS = {
    "lm": ("levenberg_marquardt", "levenberg_marquardt"),
    "powell": ("powell", "powell"),
    "minimize": ("scipy_methods", "minimize"),
    "least_squares": ("scipy_methods", "least_squares"),
    "multistart": ("multistart", "multistart"),
    "annealing": ("annealing", "anneal"),
    "evolution": ("evolution", "evolve"),
}
# These find and hold unseen parameters as they go; after the others, such parameters are put back.
HOLDING_METHODS = {"lm", "powell"}
# Of the time left, a step may take this share if others follow, so that the last always gets to run.
STEP_SHARE = 0.8
NOTHING_FREE = Outcome(True, "there are no free parameters")


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    cost: float
    start_cost: float
    stopped_because: str
    converged: bool
    interrupted: bool  # by SIGTERM: the fit is unfinished, and resumes from the checkpoint
    held: tuple[str, ...]  # parameters that the data cannot see
    at_bounds: tuple[str, ...]
    steps: list[StepRecord]
    evaluations: dict[str, int]
    trace: list[list[float]]  # [CPU seconds of this process and those it resumes, best cost]

    def record(self) -> "SolverRecord":
        """Return all but the point itself."""
        from forcemill.fitting.solvers.records import SolverRecord  # `forcemill potfit` starts without it

        return SolverRecord(**{name: value for name, value in vars(self).items() if name != "x"})


class ChainStep(NamedTuple):
    method: str
    run: Callable[..., Outcome]
    options: dict[str, Any]


def solve(
    problem: Problem,
    chain: Chain = "lm",
    monitor: Monitor | None = None,
    *,
    seed: int = 0,
    start: Floats | None = None,
    on_best: OnBest | None = None,
    quiet: bool = False,
) -> Solution:
    """Minimise the problem's cost within its bounds.

    ``on_best(x, cost)`` is there to keep the best point on disk. It is called every few seconds while the
    cost falls, and when the fit is cut short by SIGTERM or an exception. ``quiet`` leaves out the
    messages on how each step ended.
    """
    steps, monitor = read_chain(chain), monitor or Monitor()
    x = np.clip(
        np.array(problem.start if start is None else start, dtype=float), problem.lower, problem.upper
    )
    cost = problem.cost(x)
    if not math.isfinite(cost):
        raise InputError(
            "the starting potential gives an energy or force that is not finite",
            remedy="change its parameters, or remove structures with overlapping atoms",
        )
    progress = monitor.begin(
        Progress(_task(problem, steps, seed), x, cost, x, x, cost, evaluations={"cost": 1})
    )
    search = Search(problem, progress, monitor, seed, on_best)
    search.mark_trace()
    try:
        unfinished = _run_steps(search, steps, quiet) if len(x) else [_record("none", NOTHING_FREE, cost)]
    except BaseException:
        _save_what_can_be_saved(search)
        raise
    search.mark_trace()
    if monitor.terminated:
        search.save()
    else:
        monitor.save()
    if progress.unseen and not quiet:
        logger.warning("The data cannot see these parameters, which are held: %s", ", ".join(progress.unseen))
    records = progress.steps + unfinished
    on_bound = (progress.x <= problem.lower) | (progress.x >= problem.upper)
    return Solution(
        x=search.best,
        cost=progress.cost,
        start_cost=cost,
        stopped_because=records[-1]["stopped_because"],
        converged=records[-1]["converged"],
        interrupted=monitor.terminated,
        held=tuple(progress.unseen),
        at_bounds=tuple(compress(problem.names, on_bound)),
        steps=records,
        evaluations=dict(progress.evaluations),
        trace=list(progress.trace),
    )


def read_chain(chain: Chain) -> list[ChainStep]:
    """Return the steps, having checked every method and option name before any work is done."""
    steps = []
    for given in chain if isinstance(chain, Sequence) and not isinstance(chain, str) else [chain]:
        options = _options(given)
        method = options.pop("method", "lm")
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}", place="solver", remedy=suggestion(method, METHODS))
        module_name, function = METHODS[method]
        module = import_module(f"{__package__}.{module_name}")
        run = getattr(module, function)
        for name in options.keys() - run.__kwdefaults__.keys():
            remedy = suggestion(name, run.__kwdefaults__)
            raise InputError(f"{method} has no option {name!r}", place="solver", remedy=remedy)
        if "algorithm" in options and options["algorithm"] not in module.ALGORITHMS[method]:
            remedy = suggestion(options["algorithm"], module.ALGORITHMS[method])
            raise InputError(
                f"{method} has no algorithm {options['algorithm']!r}", place="solver", remedy=remedy
            )
        steps.append(ChainStep(method, run, options))
    if not steps:
        raise InputError("the list of steps is empty", place="solver", remedy="name a method, such as lm")
    return steps


def _options(given: StepChoice) -> dict[str, Any]:
    if isinstance(given, str):
        return {"method": given}
    if isinstance(given, Mapping):
        return dict(given)
    from forcemill.settings.section import as_mapping  # `forcemill potfit` starts without the settings

    return dict(as_mapping(given))


def _run_steps(search: Search, steps: list[ChainStep], quiet: bool) -> list[StepRecord]:
    """Run the steps that remain. Return the record of one that was cut short and can be resumed, if any."""
    progress, monitor = search.progress, search.monitor
    for step in steps[len(progress.steps) :]:
        now = monitor.clock()
        search.step_deadline = math.inf if step is steps[-1] else now + STEP_SHARE * (monitor.deadline - now)
        try:
            outcome, final = step.run(search, **step.options), False
        except Stop as stop:
            outcome, final = Outcome(False, str(stop)), stop.final
        if step.method not in HOLDING_METHODS and not monitor.terminated:
            _put_back_unseen(search)
        if not quiet:
            logger.info("%s stopped at cost %.8g because %s", step.method, progress.cost, outcome.reason)
        record = _record(step.method, outcome, progress.cost)
        if final:
            return [record]
        progress.steps.append(record)
        progress.origin, progress.state = search.best, {}
    return []


def _record(method: str, outcome: Outcome, cost: float) -> StepRecord:
    record = StepRecord(method=method, cost=cost, converged=outcome.converged, stopped_because=outcome.reason)
    return {**record, **(outcome.details or StepDetails())}


def _put_back_unseen(search: Search) -> None:
    """Return parameters that have wandered unseen to their start, unless the cost can tell."""
    progress, problem = search.progress, search.problem
    equations = problem.normal_equations(progress.x)
    if not math.isfinite(equations.cost):
        return
    norms = np.sqrt(np.diag(equations.matrix))
    x = np.where(search.unseen(progress.x, norms, progress.cost), progress.start, progress.x)
    if (x != progress.x).any() and (cost := problem.cost(x)) <= progress.cost * (1 + 1e-7):
        progress.x, progress.cost = x, cost


def _save_what_can_be_saved(search: Search) -> None:
    try:
        search.save()
    except Exception as error:  # The error that ended the fit is the one to raise.
        logger.warning("The best point could not be saved: %s", error)


def _task(problem: Problem, steps: list[ChainStep], seed: int) -> str:
    settings = [(step.method, step.options) for step in steps]
    parts = [list(problem.names), problem.lower, problem.upper, settings, seed]
    text = json.dumps(parts, sort_keys=True, default=lambda array: array.tolist())
    return f"{len(problem.names)} parameters, {zlib.crc32(text.encode()):08x}"
