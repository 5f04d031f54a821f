"""The course of an ACE fit: the core, the basis, and then one pass over the data for the ladder of sizes."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from msgspec import structs

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.split import folds, thinned
from forcemill.engine.learned.ace.basis import AceBasis, Label
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.families.cost import typical_cell
from forcemill.families.learned.prepare import check_cutoff, without_learned
from forcemill.families.linear import ENERGY_FACTOR
from forcemill.families.linear.ace import FOLDS, AceSettings
from forcemill.families.linear.ace.close_calls import close_calls
from forcemill.families.linear.ace.cost import ladder_costs
from forcemill.families.linear.ace.labels import ladder
from forcemill.families.linear.ace.ladder import (
    USUAL,
    Bench,
    Ladder,
    Weights,
    descend,
    other_ridges,
    roughness,
)
from forcemill.families.linear.ace.radial import faded_below, smooth_basis
from forcemill.families.linear.ace.second_density import embedded
from forcemill.families.linear.ace.tuning import Pilot
from forcemill.families.linear.driver import LinearDriver
from forcemill.families.linear.ridge import Ridge
from forcemill.fitting.decided import decided
from forcemill.fitting.far_frames import ordinary
from forcemill.fitting.finish import add_core_under_bonds, shortest_distances
from forcemill.fitting.labels import predict
from forcemill.fitting.model import FitJob
from forcemill.fitting.offsets import shift_zeros
from forcemill.fitting.records import STRESS_SHARE, FitRecord, Scores
from forcemill.fitting.scores import score_predictions
from forcemill.fitting.weighting import Weighting
from forcemill.settings.section import section_of, with_values

logger = logging.getLogger(__name__)

# For one element. All three grow with the square root of the number of elements.
_SAMPLED_ATOMS, _PILOT_FUNCTIONS, _MOST_FUNCTIONS = 5000, 250, 1500
_MOST_GROWTH, _FEWEST_FUNCTIONS, _LABELS_PER_FUNCTION = 2.0, 20, 8
_OUTGROWN = 1.5  # a basis is chosen anew for this many times the atoms
_PRICE = 0.06  # twice the cost in MD must buy 4% in the errors
_EMPHASES = (1 / 16, 16)
_STRESS_COST, _STRESS_PASSES = 0.1, 2  # the most that stresses may cost, as a share of what forces do


class AceDriver(LinearDriver):
    def __init__(self, job: FitJob) -> None:
        super().__init__(job)
        self.settings, self.energy_factor = section_of(job.config, AceSettings), ENERGY_FACTOR
        self._atoms = sum(map(len, job.frames))
        self._growth = min(len(self.potential.elements) ** 0.5, _MOST_GROWTH)
        self._validation: Scores | None = None
        self._stress_factor = 1.0
        self._bases: dict[float, AceBasis] = {}
        self._pilots: dict[float, Pilot] = {}  # by that factor

    def run(self) -> FitRecord:
        return structs.replace(super().run(), validation=self._validation)

    def weighting(self, frames: Sequence[Frame]) -> Weighting:
        usual = super().weighting(frames)
        return replace(usual, stress=self._stress_factor * usual.stress)

    def prepare(self) -> None:
        potential, frames, scales = self.potential, self.job.frames, self.model.scales
        check_cutoff(scales.cutoff, scales)
        start = cast(AceTerm, self.model.terms[0])
        self._shortest = shortest_distances(frames, potential.elements, 1.2 * max(scales.bonds.values()))
        if self.config.model.core:
            add_core_under_bonds(potential, scales)
        shift_zeros(potential, frames, predict(without_learned(potential), frames))
        parts, keeps_basis = self._parts(frames), self._suits(start)
        self._weigh_stresses(*parts)
        bench = self._bench(*parts)
        term = start.blank(faded_below(start.basis, self._shortest)) if keeps_basis else self._designed(bench)
        self._pilots.clear()
        logger.info(
            "Solving for up to %d functions, with a cutoff of %g Å", len(term.coefficients), term.cutoff
        )
        whole = Ladder(term, bench)
        if self.config.model.core and (prior := close_calls(whole, bench, scales.bonds)):
            whole.add_prior(prior, bench)
        weights, size = self._chosen(whole, bench, keeps_basis or bool(self.settings.functions))
        self._validation = _held_out_errors(whole, bench, weights, size)
        term = term.truncated(size)
        term.chosen_for = start.chosen_for if keeps_basis else self._atoms
        self.model.terms[0] = potential.terms[0] = term
        free = potential.free_parameters()
        self.regression = Ridge(
            whole.equations.restricted(free, weights.emphasis), roughness(term, free), bench.folds
        )
        self.ridge, self.energy_factor = weights.ridge, ENERGY_FACTOR * weights.emphasis

    def _weigh_stresses(self, parts: list[list[Frame]], folds: int) -> None:
        """Stresses converge slowly in DFT. Where no model can follow them, they must not spoil the forces."""
        if not folds or self.config.fit.weights.stress is not None:
            return
        basis = self._basis_at(self.model.scales.cutoff)
        for _ in range(_STRESS_PASSES):
            pilot = self._pilot(parts, folds)
            trial = pilot.ladder(basis)
            errors = _held_out_errors(trial, pilot.sample, trial.best_weights, trial.sizes[-1])
            if not (errors and errors.force_rmse and errors.stress_rmse):
                return
            factor = _STRESS_COST * (errors.force_rmse / errors.stress_rmse) ** 2 / STRESS_SHARE
            if factor > self._stress_factor / 2:
                return
            self._stress_factor = factor

    def _basis_at(self, cutoff: float) -> AceBasis:
        """The same object each time, by which a pilot knows what it has tried."""
        if cutoff not in self._bases:
            smooth = smooth_basis(self.potential.elements, self.model.scales, cutoff)
            self._bases[cutoff] = faded_below(smooth, self._shortest)
        return self._bases[cutoff]

    def _pilot(self, parts: list[list[Frame]], folds: int) -> Pilot:
        """Return the trials on a sample of the parts, with the present weight on stresses."""
        if self._stress_factor not in self._pilots:
            share = min(1.0, _SAMPLED_ATOMS * self._growth / self._atoms)
            sample = self._bench([thinned(part, share * sum(map(len, part))) for part in parts], folds)
            self._pilots = {self._stress_factor: Pilot(sample, self._labels(self._pilot_size))}
        return self._pilots[self._stress_factor]

    @property
    def _size(self) -> int:
        """The largest basis that is worth trying."""
        labels = sum(3 * len(frame) * (frame.forces is not None) + 7 for frame in self.job.frames)
        most = min(labels / _LABELS_PER_FUNCTION, _MOST_FUNCTIONS * self._growth)
        return self.settings.functions or max(round(most), _FEWEST_FUNCTIONS)

    @property
    def _pilot_size(self) -> int:
        return min(self._size, round(_PILOT_FUNCTIONS * self._growth))

    def _suits(self, start: AceTerm) -> bool:
        """Whether to keep the basis of the fit that this one continues."""
        settings, factors = self.settings, max(len(label.shells) for label in start.basis.labels)
        return (
            self._atoms < _OUTGROWN * start.chosen_for
            and decided(self.config.model.cutoff) in (None, start.cutoff)
            and settings.functions in (None, len(start.coefficients))
            and factors < settings.body_order
            and settings.embedding in ("auto", "finnis-sinclair" if start.second_basis else "linear")
        )

    def _designed(self, bench: Bench) -> AceTerm:
        """Return a blank term with the largest basis."""
        scales, settings = self.model.scales, self.settings
        pilot, basis = self._pilot(bench.parts, bench.folds), self._basis_at(scales.cutoff)
        if bench.folds and not decided(self.config.model.cutoff):
            limit = self.config.search.max_cost or np.inf
            basis = pilot.best_cutoff(self._basis_at, scales.cutoff, 1.1 * scales.first_shell, limit)
        if bench.folds and settings.body_order > 2:
            basis = pilot.best_radial_functions(basis)
        term = AceTerm.of(basis)
        if settings.embedding == "finnis-sinclair" or (settings.embedding == "auto" and bench.folds):
            term = embedded(pilot.ladder(basis), pilot.sample, always=settings.embedding != "auto")
        return term.blank(basis.with_labels(self._labels(self._affordable_size(term))))

    def _affordable_size(self, term: AceTerm) -> int:
        """Return how many functions are worth computing, given the limit on the cost in MD."""
        limit, labels = self.config.search.max_cost, self._labels(self._size)
        if not limit or self.settings.functions:
            return self._size
        largest = replace(
            self.potential, terms=[term.blank(term.basis.with_labels(labels)), *self.potential.terms[1:]]
        )
        costs = ladder_costs(largest, range(1, len(labels) + 1), typical_cell(self.job.frames))
        return max(sum(cost <= limit for cost in costs), _FEWEST_FUNCTIONS)

    def _chosen(self, whole: Ladder, bench: Bench, keeps_size: bool) -> tuple[Weights, int]:
        """Return the weights and the size that do best for their cost in MD."""
        costs = np.array(ladder_costs(whole.potential, whole.sizes, typical_cell(self.job.frames)))
        limit, given = self.config.search.max_cost or np.inf, self.settings.ridge
        if costs[0] > limit and not keeps_size:
            cause = f"is {limit:g}, but the smallest ACE costs {costs[0]:.3g} µs per atom and step"
            raise InputError(cause, place="search.max_cost", remedy="raise it, or fit a classical family")
        allowed = np.arange(len(costs)) == len(costs) - 1 if keeps_size else costs <= limit
        prices = np.where(allowed, _PRICE * np.log(costs), np.inf)
        weights = USUAL if given is None else USUAL._replace(ridge=given)
        if not bench.folds:
            return weights, whole.sizes[np.flatnonzero(allowed)[-1]]

        def near(weights: Weights) -> Iterator[Weights]:
            yield from other_ridges(weights, 30) if given is None else ()
            for emphasis in (4 * weights.emphasis, weights.emphasis / 4):
                if _EMPHASES[0] <= emphasis <= _EMPHASES[1] and self.config.fit.weights.energy is None:
                    yield weights._replace(emphasis=emphasis)

        weights = descend(weights, near, lambda each: float((whole.scores(each) + prices).min()))
        place = int((whole.scores(weights) + prices).argmin())
        logger.info(
            "Cross-validation chose %d functions, which cost about %.0f µs per atom and step of MD",
            whole.sizes[place],
            costs[place],
        )
        return weights, whole.sizes[place]

    def _parts(self, frames: Sequence[Frame]) -> tuple[list[list[Frame]], int]:
        """Return the parts, and how many of them are folds. Far-off frames are never held out."""
        held = ordinary(frames, self.config.fit)
        try:
            sides = folds(held, with_values(self.config, {"search.folds": FOLDS}), "search")
        except InputError:  # too few different structures
            return [list(frames)], 0
        usual = set(held)
        far = [frame for frame in frames if frame not in usual]
        return [test for _, test in sides] + [far] * bool(far), len(sides)

    def _labels(self, count: int) -> tuple[Label, ...]:
        return ladder(len(self.potential.elements), self.settings.body_order - 1, count)

    def _bench(self, parts: list[list[Frame]], folds: int) -> Bench:
        weighting = replace(self.weighting([frame for part in parts for frame in part]), loss="squared")
        return Bench(self.potential, parts, folds, weighting, self.job.ranks)


def _held_out_errors(whole: Ladder, bench: Bench, weights: Weights, size: int) -> Scores | None:
    """Return the errors of each fold's frames in the fit to the other parts."""
    potential, equations = whole.potential, whole.equations
    smaller = replace(potential, terms=[whole.term.truncated(size), *potential.terms[1:]])
    frames, predicted = [], []
    for part, steps in zip(bench.parts, whole.held_out_steps(weights, [size]), strict=False):
        potential.assign(equations.free, equations.start + steps[:, 0])
        frames += part
        predicted += predict(smaller, part)
    potential.assign(equations.free, equations.start)
    return score_predictions(frames, predicted) if frames else None
