"""The course of every fit by least squares: offsets, stages, the solver, targets and the uncertainty."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from msgspec.structs import asdict

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.data.split import thinned
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.parameters import Parameter, free_among
from forcemill.engine.potential import Ensemble, Potential
from forcemill.fitting import stages
from forcemill.fitting.gauge import gauge_rows, place_embedding_knots
from forcemill.fitting.model import Aims, FitJob
from forcemill.fitting.offsets import shift_zeros
from forcemill.fitting.priors import prior_rows, signal_of, weighting_for
from forcemill.fitting.records import FitRecord
from forcemill.fitting.rows import Rows
from forcemill.fitting.scores import score, score_predictions
from forcemill.fitting.solvers.chain import Solution, solve
from forcemill.fitting.solvers.monitor import Interrupted, Monitor
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.estimate import Estimate, estimate
from forcemill.fitting.uncertainty.refit import refitted
from forcemill.fitting.weighting import LABELS, Weighting
from forcemill.settings.fit import StageSettings
from forcemill.settings.solver import SolverSettings, SolverStep

logger = logging.getLogger(__name__)

# Given the others, the energy is linear in the splines of these roles.
_LINEAR_ROLES = ("pair", "embedding", "embedding2", "angular", "constant")
_GAUGE_WEIGHT = 1.0  # on the data's own root sum of squares
_REWEIGHTINGS, _TIGHTENINGS = 5, 5
_SETTLING_ATOMS = 2500  # for each element


class Driver:
    """``run`` is the same for every family. One with its own way of training overrides the steps below it."""

    def __init__(self, job: FitJob) -> None:
        self.job, self.model, self.config, self.potential = job, job.model, job.config, job.model.potential
        checkpoint = job.folder and job.folder / "checkpoint.json"
        self.monitor = Monitor(time_budget=job.config.time_budget, checkpoint=checkpoint)

    def run(self) -> FitRecord:
        """Fit the potential in place."""
        self.prepare()
        with self.monitor:
            record = self._run_stages(self.config.fit.stages or [StageSettings()])
        self.monitor.discard_checkpoint()
        return record

    def _run_stages(self, plan: Sequence[StageSettings]) -> FitRecord:
        frozen = set[Parameter]()
        if self.model.te:
            self._settle_zeros()
        for number, stage in enumerate(plan, 1):
            if len(plan) > 1:
                logger.info("Stage %d of %d", number, len(plan))
            frozen = set() if stage.release else frozen
            frames = stages.frames_of(stage, self.job.frames)
            if number == 1 and self.model.blank:
                self.leave_blank_start(stage, frames)
            self.settle(stage, frames, frozen)
            if self.model.te:  # only now, since settling replaces embedding functions
                self.model.te.add_polynomials(self.potential, self.model.start)
                self._settle_zeros()
            free = stages.parameters_of(stage, self.potential, frozen)
            with self.target(frames, free) as target:
                self._announce(target)
                if number == len(plan):
                    record = self._record(target, self._solve_with_targets(target))
                    break
                self._solve(target, self.config.solver, self.first_point(target))
                if stage.freeze:
                    frozen |= set(free) - set(free_among(self.potential.offsets.values()))
        return record

    # The steps that a family may replace.

    def prepare(self) -> None:
        """Give the offsets, or the chemical potentials, whatever a constant per atom can explain."""
        with self.target(self.job.frames, [], penalties=False) as target:
            target.check(target.start)
            shift_zeros(self.potential, self.job.frames, target.predictions(target.start))

    def leave_blank_start(self, stage: StageSettings, frames: Sequence[Frame]) -> None:
        """Lead a model that continues no other into a good valley. Most starts already lie in one."""

    def settle(self, stage: StageSettings, frames: Sequence[Frame], frozen: Collection[Parameter]) -> None:
        """Bring splines roughly to the data, so that embedding knots can go where the densities end up."""
        potential = self.potential
        splines = [each for each in potential.functions() if isinstance(each.function, Spline)]
        nonlinear = {p for each in potential.functions() for p in free_among(each.function.parameters)} - {
            p for each in splines if each.role in _LINEAR_ROLES for p in free_among(each.function.parameters)
        }
        passes = [nonlinear, set()] if self.model.blank and splines and nonlinear else []
        sample = thinned(list(frames), _SETTLING_ATOMS * len(potential.elements))
        for held in (*passes, None):
            if any(each.role == "embedding" for each in splines):
                with self.target(frames, [], penalties=False) as target:
                    free = set(stages.parameters_of(stage, potential, frozen))
                    place_embedding_knots(self.model, target, set(potential.parameters()) - free)
            if held is not None:
                with self.target(sample, stages.parameters_of(stage, potential, {*frozen, *held})) as target:
                    self.solve_roughly(target)

    def weighting(self, frames: Sequence[Frame]) -> Weighting:
        return weighting_for(self.config.fit, frames)

    def penalties(self, target: Target, weighting: Weighting) -> Iterator[Rows]:
        """Yield the rows that stand beside the data. Each joins the target before the next is made."""
        signal = signal_of(target.frames, weighting)
        yield from prior_rows(target, self.config.fit, signal)
        yield from gauge_rows(self.model, target, _GAUGE_WEIGHT * np.sqrt(signal))

    def first_point(self, target: Target) -> Floats | None:
        """Return where the configured solver starts; None for the parameters as they are."""
        return None

    def minimise(self, target: Target, own: list[Rows], aims: Aims | None, x: Floats | None) -> Solution:
        """Solve from x, with the ``own`` penalties and the aims, and give the potential the values found.

        The aims are weighted by what the frames cost, so the fit is repeated while that falls a lot.
        """
        if aims is None:
            return self._solve(target, self.config.solver, x)
        x = target.start if x is None else x
        for _ in range(_REWEIGHTINGS):
            target.penalties = own
            rows = aims(cost := _frames_cost(target, x))
            target.penalties = own + rows
            if not np.isfinite(target.cost(x)):  # a crystal has no minimum yet
                target.penalties = own
                x, target.penalties = self._solve(target, self.config.solver, x).x, own + rows
            x = (solution := self._solve(target, self.config.solver, x)).x
            if not solution.converged or _frames_cost(target, x) > cost / 2:
                break
        return solution

    def uncertainty(self, target: Target, x: Floats) -> Estimate:
        return estimate(target, x, self.config.uncertainty, self.monitor, seed=self.config.seed)

    # What those steps are made of.

    @contextmanager
    def target(
        self,
        frames: Sequence[Frame],
        free: list[Parameter],
        penalties: bool = True,
        potential: Potential | None = None,
    ) -> Iterator[Target]:
        weighting = self.weighting(frames)
        with Target(
            potential or self.potential, frames, weighting, self.job.ranks, free, folds_repeats=True
        ) as target:
            if penalties:
                target.penalties += self.penalties(target, weighting)
            yield target

    def solve_roughly(self, target: Target, iterations: int = 12) -> Solution:
        """Go some way downhill in silence, and give the potential the values found."""
        step = SolverStep(method="lm", tolerance=1e-3, max_iterations=iterations)
        return self._solve(target, step, quiet=True)

    def _solve(
        self, target: Target, chain: SolverSettings, start: Floats | None = None, quiet: bool = False
    ) -> Solution:
        def keep(x: Floats, cost: float) -> None:
            self.job.keep_best(lambda: target.potential_at(x))

        solution = solve(
            target, chain, self.monitor, seed=self.config.seed, start=start, on_best=keep, quiet=quiet
        )
        if solution.interrupted:
            raise Interrupted
        self.potential.assign(target.free, solution.x)
        return solution

    def _settle_zeros(self) -> None:
        """Free energies differ so much between electron temperatures that they would swamp a first step."""
        with self.target(self.job.frames, free_among(self.potential.offsets.values())) as target:
            self.solve_roughly(target)

    def _announce(self, target: Target) -> None:
        frames, ranks = target.frames, self.job.ranks.size
        logger.info(
            "Fitting %d parameters of %s for %s to %d structures (%d atoms) on %d rank%s",
            *(len(target.free), self.model.family, "-".join(self.potential.elements)),
            *(len(frames), sum(map(len, frames)), ranks, "s" * (ranks > 1)),
        )

    def _solve_with_targets(self, target: Target) -> Solution:
        """Fit, and go on with a penalty on each weak spot that the potential then shows."""
        aims, x, own = self.job.targets, self.first_point(target), list(target.penalties)
        has_rows = aims is not None and bool(aims(1.0))
        if has_rows:
            logger.info("Adding the property targets")
        if has_rows and x is None and self.model.blank:
            x = self.solve_roughly(target).x
        solution = self.minimise(target, own, aims if has_rows else None, x)
        for _ in range(_TIGHTENINGS):
            if aims is None or self.monitor.expired or not aims.tighten(self.potential):
                break
            solution = self.minimise(target, own, aims, solution.x)
        return solution

    def _record(self, target: Target, solution: Solution) -> FitRecord:
        frames, x = self.job.frames, solution.x
        whole = len(target.frames) == len(frames)
        train = score_predictions(frames, target.predictions(x)) if whole else score(self.potential, frames)
        parts = target.parts(x)
        for function, seen in target.ranges(x).items():
            function.seen = seen
        for fold in self.job.folds if whole else ():
            others = np.isin(np.arange(len(frames)), fold, invert=True).astype(float)
            self.job.without_folds.append(target.potential_at(refitted(target, x, others, self.monitor)))
        uncertainty = self.uncertainty(target, x)
        if self.monitor.terminated:
            self.job.keep_best(lambda: self.potential)
            raise Interrupted
        if uncertainty.members is not None:
            self.potential.ensemble = Ensemble(
                target.free, uncertainty.members, self.config.uncertainty.ensemble
            )
        return FitRecord(
            **asdict(solution.record()),
            family=self.model.family,
            ranks=self.job.ranks.size,
            train=train,
            parts=parts,
            parameters=dict(zip(target.names, x.tolist(), strict=True)),
            uncertainty=uncertainty.record,
        )


def _frames_cost(target: Target, x: Floats) -> float:
    parts = target.parts(x)
    return sum(parts[label] for label in LABELS)
