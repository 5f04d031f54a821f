"""Cross-validation of one basis, at all of its sizes at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.parameters import Parameter, free_among
from forcemill.engine.potential import Potential
from forcemill.families.linear.equations import Equations
from forcemill.families.linear.ridge import LEAST_RIDGE, Ridge
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.weighting import Weighting

_ENERGY_SHARE = 0.3  # of the score: errors of energies may rise by 7% for 3% in those of forces
_TYPICAL = 3.0  # an energy's error counts only linearly beyond this many times the root mean square
LEAST_GAIN = 0.01  # in the score, for anything that makes a model more complicated
_STEP_IN_SIZE = 1.15


Choice = TypeVar("Choice")


@dataclass
class Bench:
    """All that stays the same while terms are tried in the place of a potential's first."""

    potential: Potential
    parts: list[list[Frame]]  # the folds, and perhaps a last part that is never held out
    folds: int
    weighting: Weighting
    ranks: Ranks

    @property
    def frames(self) -> list[Frame]:
        return [frame for part in self.parts for frame in part]


class Weights(NamedTuple):
    ridge: float
    emphasis: float  # on the weight of energies


USUAL = Weights(1e-6, 1.0)
_STEEPNESS = 8  # of the prior; with 2 a large basis overfits small sets, and from 6 to 10 little changes


def descend(
    start: Choice, near: Callable[[Choice], Iterable[Choice]], score: Callable[[Choice], float]
) -> Choice:
    """Move to the first better choice nearby, until there is none."""
    while (better := next((each for each in near(start) if score(each) < score(start)), None)) is not None:
        start = better
    return start


def other_ridges(weights: Weights, factor: float) -> list[Weights]:
    ridges = (float(f"{weights.ridge * each:.1e}") for each in (factor, 1 / factor))
    return [weights._replace(ridge=ridge) for ridge in ridges if LEAST_RIDGE < ridge < 1]


def roughness(term: AceTerm, free: Sequence[Parameter]) -> Floats:
    """The prior holds a function the harder, the later it comes on the ladder. It is 1 for the 300th."""
    places = {parameter: place for place, parameter in enumerate(term.coefficients)}
    return np.array([((100 + places[each]) / 400) ** _STEEPNESS if each in places else 0.0 for each in free])


class Ladder:
    def __init__(self, term: AceTerm, bench: Bench) -> None:
        """The term is blank."""
        self.term, self._folds = term, bench.folds
        self.potential = replace(bench.potential, terms=[term, *bench.potential.terms[1:]])
        own = set(term.coefficients)
        others = [each for each in self.potential.free_parameters() if each not in own]
        self._others, free = len(others), others + free_among(term.coefficients)
        self.equations = Equations.of(self.potential, free, bench.parts, bench.weighting, bench.ranks)
        self.regression = Ridge(self.equations, roughness(term, free), bench.folds)
        count = len(free) - len(others)
        steps = count / _STEP_IN_SIZE ** np.arange(np.log(count) / np.log(_STEP_IN_SIZE))
        self.sizes = sorted({count, *np.rint(steps).astype(int).tolist()})
        self.errors = cache(self._errors)

    def scores(self, weights: Weights) -> Floats:
        """Return for each size the logarithm of a geometric mean of the held-out errors."""
        shares = np.array([1 - _ENERGY_SHARE, _ENERGY_SHARE])
        return np.asarray(shares @ np.log(np.maximum(self.errors(weights), 1e-30)))

    def held_out_steps(self, weights: Weights, sizes: Sequence[int]) -> Iterator[Floats]:
        """Yield for each fold the steps, (free, sizes), of a fit to the other parts."""
        whole = self.equations.gram(emphasis=weights.emphasis)
        for fold in range(self._folds):
            own = np.sqrt(weights.emphasis) * self.equations.energies[self.equations.parts == fold]
            others = whole - self.equations.grams[fold]
            others -= own.T @ own
            minimum = self.regression.minimum(weights.ridge, others)
            yield minimum.nested_steps([self._others + size for size in sizes])

    @cached_property
    def best_weights(self) -> Weights:
        """A rough choice, which is good enough to compare bases."""
        if not self._folds:
            return USUAL
        return descend(USUAL, lambda each: other_ridges(each, 100), lambda each: self.scores(each).min())

    @property
    def best_score(self) -> float:
        return float(self.scores(self.best_weights).min())

    def coefficients(self) -> Floats:
        """Return those of the whole basis, fitted to all parts."""
        return self.regression.minimum(self.best_weights.ridge).x[self._others :]

    def fitted(self, weights: Weights, size: int) -> Potential:
        """Return a copy of the potential with the first so many functions, fitted to all parts."""
        equations, potential = self.equations, self.potential
        minimum = self.regression.minimum(weights.ridge, equations.gram(emphasis=weights.emphasis))
        potential.assign(equations.free, equations.start + minimum.nested_steps([self._others + size])[:, 0])
        copy = replace(potential, terms=[self.term.truncated(size), *potential.terms[1:]]).copy()
        potential.assign(equations.free, equations.start)
        return copy

    def add_prior(self, frames: Sequence[Frame], bench: Bench) -> None:
        """Their forces become a further part that is never held out."""
        prior = Equations.of(self.potential, self.equations.free, [frames], bench.weighting, bench.ranks)
        self.equations.grams += prior.grams
        self.errors.cache_clear()

    def _errors(self, weights: Weights) -> Floats:
        """Return (2, sizes): the weighted errors of forces and stresses, and those of energies."""
        found = [self.equations.costs(*each) for each in enumerate(self.held_out_steps(weights, self.sizes))]
        forces = np.abs(np.sum([each[0] for each in found], axis=0))
        energies = np.abs(np.concatenate([each[1] for each in found]))
        if not len(energies):
            return np.sqrt([forces, forces])
        typical = np.sqrt(np.mean(energies**2, axis=0))
        for _ in range(3):
            typical = np.sqrt(np.mean(energies * np.minimum(energies, _TYPICAL * typical), axis=0))
        return np.array([np.sqrt(forces), typical])
