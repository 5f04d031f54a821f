"""The target function of a job, and the solvers that its parameter file asks for."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.engine.parameters import values_of
from forcemill.engine.prediction import EvaluationError
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.solvers.chain import StepOptions, solve
from forcemill.fitting.solvers.monitor import Interrupted, Monitor
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting
from forcemill.potfit.job import PotfitJob, largest_changes
from forcemill.potfit.penalties import FORCE_FLOOR, penalties_of

logger = logging.getLogger(__name__)

_MOST_RESCALINGS = 10
_WORTHWHILE_GAIN = 1e-3  # relative, of one more round of rescaling and fitting
_NEARLY_A_TURN = 6.28  # as users write 2π


@contextmanager
def target_of(job: PotfitJob, ranks: Ranks) -> Iterator[Target]:
    """Yield potfit's target. Without a fit or an ensemble, nothing in it varies."""
    settings = job.settings
    weighting = Weighting(
        energy=settings["eng_weight"],
        forces=1.0,
        stress=settings["stress_weight"] or 0.0,
        relative_forces=FORCE_FLOOR if "fweight" in job.options else None,
    )
    with ExitStack() as cleanup:
        penalties = penalties_of(job, ranks, cleanup)
        with _phases_unwound(job):
            target = cleanup.enter_context(
                Target(job.potential, job.data.frames, weighting, ranks, job.varied, penalties)
            )
        try:
            target.check(target.start)
        except EvaluationError as error:
            path = job.settings["startpot"]
            raise InputError(error.cause, path=path, place=error.place, remedy=error.remedy) from error
        if not math.isfinite(target.cost(target.start)):
            parts = [name for name, cost in target.parts(target.start).items() if not math.isfinite(cost)]
            raise InputError(
                f"the error sum of the start is not finite ({', '.join(parts)})",
                path=job.settings["startpot"],
                remedy=f"check its values, the weights, and the references in {job.settings['config']}",
            )
        yield target


@contextmanager
def _phases_unwound(job: PotfitJob) -> Iterator[None]:
    """Let an angle whose bounds allow a whole turn cross them: it comes back in on the other side."""
    bounds = {
        each: (each.lower, each.upper) for each in job.phases() if each.upper - each.lower >= _NEARLY_A_TURN
    }
    for angle, (lower, upper) in bounds.items():
        angle.lower, angle.upper = lower - math.tau, upper + math.tau
    yield
    for angle, (lower, upper) in bounds.items():
        angle.lower, angle.upper = lower, upper


def solver_chain(job: PotfitJob, method: str) -> list[StepOptions]:
    """Return potfit's order of work: annealing or evolution if asked for, then a local minimiser."""
    settings = job.settings
    chain: list[StepOptions] = []
    if "evo" in job.options and settings["evo_threshold"]:
        chain.append({"method": "evolution", "min_spread": settings["evo_threshold"]})
    if settings["anneal_temp"]:
        chain.append({"method": "annealing", "temperature": settings["anneal_temp"]})
    return [*chain, {"method": method, "min_gain": settings["d_eps"], "max_change": largest_changes(job)}]


def monitor_of(job: PotfitJob) -> Monitor:
    flagfile = job.settings["flagfile"]

    def flag_raised() -> bool:
        try:
            Path(flagfile).unlink()
        except FileNotFoundError:
            return False
        except OSError as error:
            logger.warning("%s cannot be deleted (%s), so it ends later steps too", flagfile, error.strerror)
        return True

    checkpoint = f"{job.settings['tempfile'] or job.settings['endpot']}.checkpoint"
    return Monitor(
        checkpoint=checkpoint if job.fits else None, stop_requested=flag_raised if flagfile else None
    )


def fit_with_rescaling(job: PotfitJob, ranks: Ranks, chain: list[StepOptions], monitor: Monitor) -> PotfitJob:
    """Move the knots of the embedding functions and fit, in turn. Return the best of those jobs."""
    from forcemill.potfit.rescale import rescaled

    with target_of(job, ranks) as target:
        cost, predictions = target.cost(target.start), target.predictions(target.start)
    for _ in range(_MOST_RESCALINGS):
        trial = rescaled(job, predictions)
        with target_of(trial, ranks) as target:
            gain = cost - minimise(trial, target, chain, monitor, to_beat=cost)
            predictions = target.predictions(values_of(trial.free))
        if gain > 0:
            job, cost, chain = trial, cost - gain, chain[-1:]
        if gain <= _WORTHWHILE_GAIN * cost:
            break
    return job


def minimise(
    job: PotfitJob, target: Target, chain: list[StepOptions], monitor: Monitor, to_beat: float = math.inf
) -> float:
    """Leave the job at the best point, and return its cost. `tempfile` follows it below ``to_beat``."""

    def keep(x: Floats, cost: float) -> None:
        if job.settings["tempfile"] and cost < to_beat:
            job.write(job.settings["tempfile"], x)

    solution = solve(target, chain, monitor, seed=job.settings["seed"], on_best=keep)
    job.assign(solution.x)
    keep(solution.x, solution.cost)
    if solution.interrupted:
        raise Interrupted
    if solution.at_bounds:
        logger.warning("These parameters end on a bound: %s", ", ".join(solution.at_bounds))
    return solution.cost
