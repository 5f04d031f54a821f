"""The steps of a fit in which a linear model differs: its ridge regression is solved directly."""

import logging
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import structs

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter
from forcemill.families.learned import LearnedFamily
from forcemill.families.learned.cache import cache_for
from forcemill.families.learned.prepare import learned_weighting, prepare_term
from forcemill.families.linear.ridge import Minimum, Ridge
from forcemill.fitting.driver import Driver
from forcemill.fitting.model import Aims, FitJob
from forcemill.fitting.penalties import DiagonalRows
from forcemill.fitting.records import FitRecord
from forcemill.fitting.rows import Point, Rows
from forcemill.fitting.solvers.chain import Solution
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.estimate import FEWEST_MEMBERS, Estimate, estimate
from forcemill.fitting.uncertainty.records import EnsembleRecord, UncertaintyRecord
from forcemill.fitting.weighting import Weighting
from forcemill.settings.fit import StageSettings

logger = logging.getLogger(__name__)

LONE_RIDGE = 1e-8  # for a single structure, which nothing can validate
_MOST_FOR_FISHER = 1000  # parameters; its analysis of more would take longer than the fit


class LinearDriver(Driver):
    """A subclass's ``prepare`` sets the three attributes.

    The solver runs only under bounds or another loss.
    """

    regression: Ridge  # over the potential's free parameters, in their order
    ridge: float
    energy_factor: float  # on the default weight of energies

    def run(self) -> FitRecord:
        return structs.replace(super().run(), cutoff=self.potential.terms[0].cutoff, ridge=self.ridge)

    def settle(self, stage: StageSettings, frames: Sequence[Frame], frozen: Collection[Parameter]) -> None:
        """Any splines are frozen, so there is nothing to settle."""

    def weighting(self, frames: Sequence[Frame]) -> Weighting:
        return learned_weighting(self.config.fit, frames, self.energy_factor)

    def penalties(self, target: Target, weighting: Weighting) -> Iterator[Rows]:
        yield DiagonalRows("ridge", *self.regression.penalty(self.ridge))

    def first_point(self, target: Target) -> Floats:
        return self._minimum.x

    def minimise(self, target: Target, own: list[Rows], aims: Aims | None, x: Floats | None) -> Solution:
        fit, is_bounded = self.config.fit, np.isfinite([target.lower, target.upper]).any()
        if is_bounded or fit.loss != "squared" or fit.residual:
            return super().minimise(target, own, aims, x)
        x, gram = self._minimum.x, self._gram
        point = np.append(x - self.regression.equations.start, 1.0)
        cost = max(float(point @ gram @ point), 1e-14 * gram[-1, -1])
        target.penalties = own + (rows := aims(cost) if aims else [])
        if rows:
            x = self._minimum.beside(lambda x: _stacked(target, rows, x), cost)
        self.potential.assign(target.free, x)
        cost = target.cost(x)
        trace = [[time.process_time(), cost]]
        return Solution(
            x, cost, float(gram[-1, -1]), "it was solved directly", True, False, (), (), [], {}, trace
        )

    def uncertainty(self, target: Target, x: Floats) -> Estimate:
        """The bootstrap resamples the parts, whose normal equations are at hand, not single structures."""
        settings, equations = self.config.uncertainty, self.regression.equations
        resamples_parts = settings.ensemble == "bootstrap" and len(equations.grams) >= FEWEST_MEMBERS
        if settings.ensemble != "none" and not resamples_parts:
            return super().uncertainty(target, x)
        plain, record = structs.replace(settings, ensemble="none"), UncertaintyRecord(None, None)
        if len(x) <= _MOST_FOR_FISHER:
            record = estimate(target, x, plain, self.monitor).record
        if not resamples_parts:
            return Estimate(None, record)
        residuals, jacobian = _stacked(target, target.penalties[1:], x)
        held = np.column_stack([jacobian, residuals + jacobian @ (equations.start - x)])
        members = x + self.regression.deviations(self.ridge, settings.members, self.config.seed, held)
        spread = members.std(axis=0, ddof=1).tolist()
        record.ensemble = EnsembleRecord(method="bootstrap", members=len(members), parameter_std=spread)
        return Estimate(members, record)

    @cached_property
    def _gram(self) -> Floats:
        return self.regression.equations.gram()

    @cached_property
    def _minimum(self) -> Minimum:
        return self.regression.minimum(self.ridge, self._gram.copy())


class DescriptorDriver(LinearDriver):
    """For a term that is linear in a descriptor, whose design matrices are cached."""

    def __init__(self, job: FitJob, family: LearnedFamily[Any], ridge: float | None) -> None:
        super().__init__(job)
        self.family, self._given_ridge, self.energy_factor = family, ridge, family.energy_factor

    def run(self) -> FitRecord:
        record = super().run()
        self.term.store = None
        return record

    def prepare(self) -> None:
        frames = self.job.frames
        self.term = prepare_term(self.family, self.job)
        self.term.store = cache_for(self.config)
        logger.info("Solving for %s directly, with a cutoff of %g Å", self.family.title, self.term.cutoff)
        squared = replace(self.weighting(frames), loss="squared")
        self.regression = Ridge.plain(self.potential, frames, squared, self.job.ranks)
        if self._given_ridge is not None:
            self.ridge = self._given_ridge
        else:
            self.ridge = self.regression.cross_validate()[0] if len(frames) > 1 else LONE_RIDGE


def _stacked(target: Target, rows: Sequence[Rows], x: Floats) -> tuple[Floats, Floats]:
    nothing = np.zeros(0)
    found = [each.evaluate(Point(x, True, target.engine, nothing, nothing, nothing, True)) for each in rows]
    jacobians = [np.zeros((0, len(x))), *(jacobian for _, jacobian in found if jacobian is not None)]
    return np.concatenate([nothing, *(residuals for residuals, _ in found)]), np.concatenate(jacobians)
