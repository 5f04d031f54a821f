"""Cross-validation of one basis, at all of its sizes at once."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.parameters import Parameter, free_among
from forcemill.engine.potential import Potential
from forcemill.families.linear.equations import Equations
from forcemill.families.linear.ridge import Ridge
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.weighting import Weighting

_ENERGY_SHARE = 0.3  # of the score: errors of energies may rise by 7% for 3% in those of forces
_TYPICAL = 3.0  # an energy's error counts only linearly beyond this many times the root mean square
_ROUGHNESS = float(os.environ.get("RO", 2))
_STEP_IN_SIZE = 1.15


class Parts(NamedTuple):
    """The frames in folds. A last part, which is never held out, may follow those."""

    frames: list[list[Frame]]
    folds: int


class Weights(NamedTuple):
    ridge: float
    emphasis: float  # on the weight of energies


def roughness(term: AceTerm, free: Sequence[Parameter]) -> Floats:
    """The prior holds a function the harder, the later it comes on the ladder."""
    places = {parameter: place for place, parameter in enumerate(term.coefficients)}
    return np.array([(1 + places[each] / 100) ** _ROUGHNESS if each in places else 0.0 for each in free])


class Ladder:
    """The term is blank. It takes the place of the potential's first."""

    def __init__(
        self, term: AceTerm, potential: Potential, parts: Parts, weighting: Weighting, ranks: Ranks
    ) -> None:
        self.term, self._folds = term, parts.folds
        self.potential = replace(potential, terms=[term, *potential.terms[1:]])
        own = set(term.coefficients)
        others = [each for each in self.potential.free_parameters() if each not in own]
        self._others, free = len(others), others + free_among(term.coefficients)
        self.equations = Equations.of(self.potential, free, parts.frames, weighting, ranks)
        self.regression = Ridge(self.equations, roughness(term, free))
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

    def fitted(self, weights: Weights) -> AceTerm:
        """Return a term of the whole basis, fitted to all parts."""
        x = self.regression.minimum(weights.ridge, self.equations.gram(emphasis=weights.emphasis)).x
        return AceTerm.of(self.term.basis, x[self._others :])

    def _errors(self, weights: Weights) -> Floats:
        """Return (2, sizes): the weighted errors of forces and stresses, and those of energies."""
        found = [self.equations.costs(*each) for each in enumerate(self.held_out_steps(weights, self.sizes))]
        forces, energies = sum(each[0] for each in found), np.abs(np.concatenate([each[1] for each in found]))
        if not len(energies):
            return np.sqrt(np.abs([forces, forces]))
        typical = np.sqrt(np.mean(energies**2, axis=0))
        for _ in range(3):
            typical = np.sqrt(np.mean(energies * np.minimum(energies, _TYPICAL * typical), axis=0))
        return np.array([np.sqrt(np.abs(forces)), typical])
