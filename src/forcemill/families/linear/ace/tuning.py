"""The choices that small fits to a sample of the data make: the cutoff and the radial functions."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from forcemill.engine.learned.ace.basis import AceBasis, Label
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.families.cost import typical_cell
from forcemill.families.linear.ace.cost import potential_cost
from forcemill.families.linear.ace.labels import with_all_triplets
from forcemill.families.linear.ace.ladder import LEAST_GAIN, Bench, Ladder, descend
from forcemill.families.linear.ace.radial import adapted_basis

logger = logging.getLogger(__name__)

_CUTOFFS = 0.9 ** np.arange(3, -4, -1)  # of the usual one, which is in the middle
# A small basis resolves a short range better than a long one, so the full basis gains more from a long one.
_FOR_LONGER = 0.3
_ADAPTATIONS = 2


class Pilot:
    """Cross-validates bases with few ``labels`` on a sample."""

    def __init__(self, sample: Bench, labels: tuple[Label, ...]) -> None:
        self.sample, self._labels = sample, labels
        self.ladder = cache(lambda basis: Ladder(AceTerm.of(basis.with_labels(labels)), sample))

    def best_cutoff(
        self, basis_at: Callable[[float], AceBasis], usual: float, least: float, most_cost: float
    ) -> AceBasis:
        """``most_cost`` is what a step of MD may cost, in µs per atom.

        A cutoff must leave room for a basis.
        """
        cutoffs = [each for each in (usual * _CUTOFFS).round(1).tolist() if each > least] or [usual]
        if most_cost < np.inf:
            cutoffs = [each for each in cutoffs if self._cost(basis_at(each)) <= most_cost] or cutoffs[:1]
        bases = list(map(basis_at, cutoffs))

        def score(place: int) -> float:
            return self.ladder(bases[place]).best_score - _FOR_LONGER * float(np.log(cutoffs[place]))

        start = int(np.abs(np.subtract(cutoffs, usual)).argmin())
        return bases[descend(start, lambda at: [n for n in (at - 1, at + 1) if 0 <= n < len(bases)], score)]

    def _cost(self, basis: AceBasis) -> float:
        potential = self.sample.potential
        potential = replace(
            potential, terms=[AceTerm.of(basis.with_labels(self._labels)), *potential.terms[1:]]
        )
        return potential_cost(potential, typical_cell(self.sample.frames))

    def best_radial_functions(self, basis: AceBasis) -> AceBasis:
        for _ in range(_ADAPTATIONS):
            rich = Ladder(AceTerm.of(basis.with_labels(with_all_triplets(self._labels))), self.sample)
            adapted = adapted_basis(AceTerm.of(rich.term.basis, rich.coefficients()), self.sample.frames)
            gain = self.ladder(basis).best_score - self.ladder(adapted).best_score
            if gain < LEAST_GAIN:
                break
            logger.info(
                "Radial functions that are adapted to the data lower the errors by %.0f%%", 100 * gain
            )
            basis = adapted
        return basis
