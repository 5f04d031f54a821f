"""The course of an ACE fit: the core, the basis, and then one pass over the data for the ladder of sizes."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from msgspec import structs

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.split import folds, thinned
from forcemill.engine.learned.ace.basis import AceBasis, Label
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.families.cost import neighbour_counter, typical_cell
from forcemill.families.learned.prepare import check_cutoff, without_learned
from forcemill.families.linear import ENERGY_FACTOR
from forcemill.families.linear.ace import FOLDS, AceSettings
from forcemill.families.linear.ace.cost import ladder_costs
from forcemill.families.linear.ace.labels import ladder
from forcemill.families.linear.ace.ladder import Ladder, Parts, Weights, roughness
from forcemill.families.linear.ace.radial import faded_below, smooth_basis
from forcemill.families.linear.ace.tuning import PRICE, Pilot, descend
from forcemill.families.linear.driver import LONE_RIDGE, LinearDriver
from forcemill.families.linear.ridge import Ridge
from forcemill.fitting.decided import decided
from forcemill.fitting.far_frames import ordinary
from forcemill.fitting.finish import add_core_under_bonds, shortest_distances
from forcemill.fitting.labels import predict
from forcemill.fitting.model import FitJob
from forcemill.fitting.offsets import shift_zeros
from forcemill.fitting.records import FitRecord, Scores
from forcemill.fitting.scores import score_predictions
from forcemill.fitting.weighting import Weighting
from forcemill.settings.section import section_of, with_values

logger = logging.getLogger(__name__)

import os

_SAMPLED_ATOMS, _PILOT_FUNCTIONS = 5000, 200  # for one element
_MOST_FUNCTIONS, _LABELS_PER_FUNCTION = int(os.environ.get("MF", 1500)), 8
_OUTGROWN = 1.5  # a basis is chosen anew for this many times the atoms


class AceDriver(LinearDriver):
    def __init__(self, job: FitJob) -> None:
        super().__init__(job)
        self.settings, self.energy_factor = section_of(job.config, AceSettings), ENERGY_FACTOR
        self._atoms, self._elements = sum(map(len, job.frames)), len(self.potential.elements)
        self._validation: Scores | None = None

    def run(self) -> FitRecord:
        return structs.replace(super().run(), validation=self._validation)

    def prepare(self) -> None:
        potential, frames = self.potential, self.job.frames
        start = cast(AceTerm, self.model.terms[0])
        self._shortest = shortest_distances(
            frames, potential.elements, 1.2 * max(self.model.scales.bonds.values())
        )
        if self.config.model.core:
            add_core_under_bonds(potential, frames, self.model.scales)
        shift_zeros(potential, frames, predict(without_learned(potential), frames))
        parts, keeps_basis = self._parts(frames), self._suits(start)
        term = start.blank(faded_below(start.basis, self._shortest)) if keeps_basis else self._designed(parts)
        logger.info(
            "Solving for up to %d functions, with a cutoff of %g Å", len(term.coefficients), term.cutoff
        )
        whole = self._ladder(term, parts)
        weights, size = self._chosen(whole, parts, keeps_basis or bool(self.settings.functions))
        self._validation = self._held_out_errors(whole, parts, weights, size) if parts.folds else None
        term = term.truncated(size)
        term.chosen_for = start.chosen_for if keeps_basis else self._atoms
        self.model.terms[0] = potential.terms[0] = term
        free = potential.free_parameters()
        self.regression = Ridge(whole.equations.restricted(free, weights.emphasis), roughness(term, free))
        self.ridge, self.energy_factor = weights.ridge, ENERGY_FACTOR * weights.emphasis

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

    def _designed(self, parts: Parts) -> AceTerm:
        """Return a blank term with the largest basis that is worth trying."""
        scales, given = self.model.scales, decided(self.config.model.cutoff)
        check_cutoff(scales.cutoff, scales)

        def basis_at(cutoff: float) -> AceBasis:
            return faded_below(smooth_basis(self.potential.elements, scales, cutoff), self._shortest)

        labels = sum(3 * len(frame) * (frame.forces is not None) + 7 for frame in self.job.frames)
        most = min(labels / _LABELS_PER_FUNCTION, _MOST_FUNCTIONS * min(self._elements, 4) ** 0.5)
        count = self.settings.functions or max(round(most), 20)
        basis, embedding = basis_at(scales.cutoff), self.settings.embedding
        share = min(1.0, _SAMPLED_ATOMS * self._elements**0.5 / self._atoms)
        sample = Parts([thinned(part, share * sum(map(len, part))) for part in parts.frames], parts.folds)
        small = self._labels(min(count, round(_PILOT_FUNCTIONS * self._elements**0.5)))
        pilot = Pilot(lambda term: self._ladder(term, sample), sample, small)
        if parts.folds and not given:
            basis = pilot.best_cutoff(basis_at, scales.cutoff, 1.1 * scales.first_shell)
        if parts.folds and self.settings.body_order > 2 and not os.environ.get("NOAD"):
            basis = pilot.best_radial_functions(basis)
        term = AceTerm.of(basis)
        if embedding == "finnis-sinclair" or (embedding == "auto" and parts.folds):
            term = pilot.embedded(basis, self._squared(sample), self.job.ranks, always=embedding != "auto")
        return term.blank(basis.with_labels(self._labels(count)))

    def _chosen(self, whole: Ladder, parts: Parts, keeps_size: bool) -> tuple[Weights, int]:
        """Return the weights and the size that do best for their cost in MD."""
        neighbours = neighbour_counter(whole.potential, typical_cell(self.job.frames))(whole.term.cutoff)
        costs = np.array(ladder_costs(whole.term.basis, whole.sizes, neighbours))
        allowed = costs <= max(self.config.search.max_cost or np.inf, costs[0])
        if keeps_size:
            allowed = np.arange(len(costs)) == len(costs) - 1
        prices, given = np.where(allowed, PRICE * np.log(costs), np.inf), self.settings.ridge
        if not parts.folds:
            return Weights(LONE_RIDGE if given is None else given, 1.0), whole.sizes[
                np.flatnonzero(allowed)[-1]
            ]

        def near(weights: Weights) -> list[Weights]:
            ridges = [float(f"{weights.ridge * factor:.1e}") for factor in (10, 0.1) if given is None]
            emphases = [weights.emphasis * factor for factor in (4, 0.25)]
            return [
                *(weights._replace(ridge=each) for each in ridges if 1e-12 < each < 1),
                *(
                    weights._replace(emphasis=each)
                    for each in emphases
                    if 0.05 < each < 20 and self.config.fit.weights.energy is None
                ),
            ]

        first = Weights(1e-8 if given is None else given, 1.0)
        weights = descend(first, near, lambda weights: float((whole.scores(weights) + prices).min()))
        place = int((whole.scores(weights) + prices).argmin())
        if os.environ.get("LOG"):
            print(
                weights,
                whole.errors.cache_info().currsize,
                [
                    (s, round(c), round(float(e), 3))
                    for s, c, e in list(zip(whole.sizes, costs, whole.scores(weights)))[-19::3]
                ],
            )
        logger.info(
            "Cross-validation chose %d functions, at about %.0f µs per atom and step of MD",
            whole.sizes[place],
            costs[place],
        )
        return weights, whole.sizes[place]

    def _held_out_errors(self, whole: Ladder, parts: Parts, weights: Weights, size: int) -> Scores:
        potential, free = whole.potential, whole.equations.free
        frames, predicted = [], []
        for part, steps in zip(parts.frames, whole.held_out_steps(weights, [size]), strict=False):
            potential.assign(free, whole.equations.start + steps[:, 0])
            frames += part
            predicted += predict(
                replace(potential, terms=[whole.term.truncated(size), *potential.terms[1:]]), part
            )
        potential.assign(free, whole.equations.start)
        return score_predictions(frames, predicted)

    def _parts(self, frames: Sequence[Frame]) -> Parts:
        """Far-off frames are never held out."""
        usual = ordinary(frames, self.config.fit)
        usual = usual if 2 * len(usual) > len(frames) else list(frames)
        try:
            tests = [
                test for _, test in folds(usual, with_values(self.config, {"search.folds": FOLDS}), "search")
            ]
        except InputError:  # too few different structures
            return Parts([list(frames)], 0)
        held = set(usual)
        far = [frame for frame in frames if frame not in held]
        return Parts([*tests, far] if far else tests, len(tests))

    def _labels(self, count: int) -> tuple[Label, ...]:
        return ladder(self._elements, self.settings.body_order - 1, count)

    def _ladder(self, term: AceTerm, parts: Parts) -> Ladder:
        return Ladder(term, self.potential, parts, self._squared(parts), self.job.ranks)

    def _squared(self, parts: Parts) -> Weighting:
        return replace(self.weighting([frame for part in parts.frames for frame in part]), loss="squared")
