"""The choices that small fits to a sample of the data make: cutoff, radial functions and embedding."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np

from forcemill.engine.batch import batches
from forcemill.engine.learned.ace.basis import AceBasis, Label, Shell
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.term import AceTerm, named
from forcemill.families.linear.ace.labels import with_all_triplets
from forcemill.families.linear.ace.ladder import Ladder, Parts, Weights
from forcemill.families.linear.ace.radial import adapted_basis
from forcemill.fitting.penalties import DiagonalRows
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.target import Target

logger = logging.getLogger(__name__)

Choice = TypeVar("Choice")
_USUAL = Weights(1e-8, 1.0)
_CUTOFFS = 0.9 ** np.arange(3, -4, -1)  # of the usual one, which is in the middle
PRICE = 0.03  # twice the cost in MD must buy 2% in the errors
_LEAST_GAIN = 0.01
_MEAN_DENSITY, _DENSITY_FUNCTIONS = 20.0, 5


def descend(
    start: Choice, near: Callable[[Choice], Iterable[Choice]], score: Callable[[Choice], float]
) -> Choice:
    """Move to the first better choice nearby, until there is none."""
    while (better := next((each for each in near(start) if score(each) < score(start)), None)) is not None:
        start = better
    return start


class Pilot:
    """``ladder_of`` cross-validates a blank term on the ``sample``."""

    def __init__(
        self, ladder_of: Callable[[AceTerm], Ladder], sample: Parts, labels: tuple[Label, ...]
    ) -> None:
        self._ladder_of, self._labels = ladder_of, labels
        self._frames = [frame for part in sample.frames for frame in part]
        self._ladder = cache(lambda basis: ladder_of(AceTerm.of(basis.with_labels(labels))))

    def best_cutoff(self, basis_at: Callable[[float], AceBasis], usual: float, least: float) -> AceBasis:
        cutoffs = [each for each in (usual * _CUTOFFS).round(1).tolist() if each > least] or [usual]
        bases = list(map(basis_at, cutoffs))

        @cache
        def score(place: int) -> float:
            logger.info("A cutoff of %g Å scores %.3f", cutoffs[place], own := self._score(bases[place]))
            return own + 3 * PRICE * float(np.log(cutoffs[place]))

        start = int(np.abs(np.subtract(cutoffs, usual)).argmin())
        return bases[descend(start, lambda at: [n for n in (at - 1, at + 1) if 0 <= n < len(bases)], score)]

    def best_radial_functions(self, basis: AceBasis) -> AceBasis:
        for _ in range(2):
            rich = self._ladder_of(AceTerm.of(basis.with_labels(with_all_triplets(self._labels))))
            adapted = adapted_basis(rich.fitted(_best_weights(rich)), self._frames)
            logger.info("Adapted radial functions score %.3f", self._score(adapted))
            if self._score(adapted) > self._score(basis) - _LEAST_GAIN:
                break
            basis = adapted
        return basis

    def embedded(self, basis: AceBasis, weighting: "Weighting", ranks: "Ranks", always: bool) -> AceTerm:
        """Return a blank term with a fitted second density, or without one if that is no better."""
        linear = self._ladder(basis)
        term = _with_density(linear.term, self._frames)
        start = self._ladder_of(term)
        weights = _best_weights(start)
        x = start.regression.minimum(weights.ridge, start.equations.gram(emphasis=weights.emphasis)).x
        free, potential = start.equations.free, start.potential.copy()
        twins = dict(zip(start.potential.parameters(), potential.parameters(), strict=True))
        potential.assign(own := [twins[each] for each in free], x)
        # The first coefficient of each element's density stays, since the amplitude would absorb it.
        shape = [twins[each] for each in term.second_coefficients]
        factors, centre = start.regression.penalty(weights.ridge)
        values = np.array([each.value for each in shape])
        weighting = replace(weighting, energy=weighting.energy * weights.emphasis)
        with Target(potential, self._frames, weighting, ranks, own + shape) as target:
            hold = 0.02 * np.sqrt(target.cost(target.start)) / np.abs(values).max()
            prior = DiagonalRows(
                "ridge", np.append(factors, np.full(len(shape), hold)), np.append(centre, values)
            )
            target.penalties.append(prior)
            step = {
                "method": "lm",
                "tolerance": 2e-3,
                "max_iterations": 6,
                "damping": 1e-8,
                "geodesic": False,
            }
            found = solve(target, step, quiet=True).x[len(own) :]
        for parameter, value in zip(term.second_coefficients, found.tolist(), strict=True):
            parameter.value = value
        embedded = self._ladder_of(term)
        score = float(embedded.scores(_best_weights(embedded)).min())
        logger.info("A second density scores %.3f (start %.3f)", score, start.scores(weights).min())
        return term if always or score < self._score(basis) - _LEAST_GAIN else linear.term

    def _score(self, basis: AceBasis) -> float:
        own = self._ladder(basis)
        return float(own.scores(_best_weights(own)).min())


def _best_weights(own: Ladder) -> Weights:
    def near(weights: Weights) -> list[Weights]:
        ridges = (float(f"{weights.ridge * factor:.1e}") for factor in (100, 0.01))
        return [weights._replace(ridge=ridge) for ridge in ridges if 1e-11 < ridge < 1]

    return descend(_USUAL, near, lambda weights: float(own.scores(weights).min()))


def _with_density(term: AceTerm, frames) -> AceTerm:
    """Return the term with a second density, a sum over neighbours that falls with their distance."""
    count = len(term.basis.elements)
    labels = [
        Label((Shell(0, radial, channel),), 0, centre)
        for radial in range(_DENSITY_FUNCTIONS)
        for channel in range(count)
        for centre in range(count)
    ]
    second = term.basis.with_labels(labels)
    shape = np.zeros(len(labels))
    # (1 + x)² in Legendre's polynomials of -x.
    shape[: 3 * count**2 : count**2] = 4 / 3, -2, 2 / 3
    densities = [
        expansion_of(second).values(Surroundings(batch.bonds(), batch.species)) @ shape
        for batch in batches(frames, second.elements, term.cutoff)
    ]
    coefficients = named("density", shape * _MEAN_DENSITY / np.mean(np.concatenate(densities)))
    for parameter in coefficients:
        parameter.fixed = True
    return AceTerm(term.basis, term.coefficients, second, coefficients, named("amplitude", np.zeros(count)))
