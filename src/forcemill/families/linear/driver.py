"""The steps of a fit in which a linear model differs: its ridge regression is solved directly."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter
from forcemill.families.learned import LearnedFamily
from forcemill.families.learned.cache import cache_for
from forcemill.families.learned.prepare import learned_weighting, prepare_term
from forcemill.families.linear.ridge import Ridge
from forcemill.fitting.driver import Driver
from forcemill.fitting.model import FitJob
from forcemill.fitting.penalties import LinearRows
from forcemill.fitting.records import FitRecord
from forcemill.fitting.rows import Rows
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.estimate import FEWEST_MEMBERS, Estimate, estimate
from forcemill.fitting.uncertainty.records import EnsembleRecord, UncertaintyRecord
from forcemill.fitting.weighting import Weighting
from forcemill.settings.fit import StageSettings

logger = logging.getLogger(__name__)

_LONE_RIDGE = 1e-8  # for a single structure, which nothing can validate


class LinearDriver(Driver):
    """The solver starts from the regression, and has work only under bounds, a robust loss or targets."""

    def __init__(self, job: FitJob, family: LearnedFamily[Any], ridge: float | None) -> None:
        super().__init__(job)
        self.family, self._given_ridge = family, ridge

    def run(self) -> FitRecord:
        record = super().run()
        self.term.store = None
        return structs.replace(record, cutoff=self.term.cutoff, ridge=self.ridge)

    def prepare(self) -> None:
        frames = self.job.frames
        self.term = prepare_term(self.family, self.job)
        self.term.store = cache_for(self.config)
        logger.info("Solving for %s directly, with a cutoff of %g Å", self.family.title, self.term.cutoff)
        squared = replace(self.weighting(frames), loss="squared")
        self.regression = Ridge(self.potential, frames, squared, self.job.ranks)
        if self._given_ridge is not None:
            self.ridge = self._given_ridge
        else:
            self.ridge = self.regression.cross_validate()[0] if len(frames) > 1 else _LONE_RIDGE

    def settle(self, stage: StageSettings, frames: Sequence[Frame], frozen: Collection[Parameter]) -> None:
        """Any splines are frozen, so there is nothing to settle."""

    def weighting(self, frames: Sequence[Frame]) -> Weighting:
        return learned_weighting(self.config.fit, frames, self.family.energy_factor)

    def penalties(self, target: Target, weighting: Weighting) -> Iterator[Rows]:
        factors, centre = self.regression.penalty(self.ridge)
        yield LinearRows("ridge", np.diag(factors), -factors * centre)

    def first_point(self, target: Target) -> Floats:
        return self.regression.solution(self.ridge)

    def uncertainty(self, target: Target, x: Floats) -> Estimate:
        """The bootstrap resamples the folds, whose normal equations are at hand, not single structures."""
        settings = self.config.uncertainty
        if settings.ensemble != "bootstrap" or len(self.regression.folds) < FEWEST_MEMBERS:
            return super().uncertainty(target, x)
        members = x + self.regression.deviations(self.ridge, settings.members, self.config.seed)
        spread = members.std(axis=0, ddof=1).tolist()
        ensemble = EnsembleRecord(method="bootstrap", members=len(members), parameter_std=spread)
        fisher = estimate(target, x, structs.replace(settings, ensemble="none"), self.monitor).record.fisher
        return Estimate(members, UncertaintyRecord(fisher=fisher, ensemble=ensemble))
