"""Finnis and Sinclair's embedding: the square root of a second density, whose shape a small fit finds.

The shape is then held, so the model is linear in all that the main fit varies.
"""

import logging
from collections.abc import Sequence

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.learned.ace.basis import Label, Shell
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.term import AceTerm, named
from forcemill.engine.parameters import values_of
from forcemill.families.linear.ace.ladder import LEAST_GAIN, Bench, Ladder
from forcemill.fitting.penalties import DiagonalRows
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.target import Target

logger = logging.getLogger(__name__)

_MEAN_DENSITY = 20.0  # far above 1, below which LAMMPS's root turns into a straight line
_RADIAL_FUNCTIONS = 5
_FALLING = (4 / 3, -2.0, 2 / 3)  # (1 − x)² in Legendre's polynomials
_HOLD = (
    0.02  # of the residuals, for a change of the shape by its own size; the amplitude could absorb a scale
)
_STEP = {"method": "lm", "tolerance": 2e-3, "max_iterations": 6, "damping": 1e-8, "geodesic": False}


def embedded(linear: Ladder, sample: Bench, always: bool) -> AceTerm:
    """Return a blank term with a second density; without one if that is no better, unless ``always``."""
    term = _with_density(linear.term, sample.frames)
    _fit_shape(Ladder(term, sample), sample)
    if always:
        return term
    gain = linear.best_score - Ladder(term, sample).best_score
    if gain < LEAST_GAIN:
        return linear.term
    logger.info("The square root of a second density lowers the errors by %.0f%%", 100 * gain)
    return term


def _with_density(term: AceTerm, frames: Sequence[Frame]) -> AceTerm:
    """Return the term with a second density, a sum over neighbours that falls with their distance."""
    count = len(term.basis.elements)
    labels = [
        Label((Shell(0, radial, channel),), 0, centre)
        for radial, channel, centre in np.ndindex(_RADIAL_FUNCTIONS, count, count)
    ]
    second, shape = term.basis.with_labels(labels), np.zeros(len(labels))
    shape[: len(_FALLING) * count**2 : count**2] = _FALLING
    densities = [
        expansion_of(second).values(Surroundings(batch.bonds(), batch.species)) @ shape
        for batch in batches(frames, second.elements, term.cutoff)
    ]
    coefficients = named("density", shape * _MEAN_DENSITY / np.mean(np.concatenate(densities)))
    for parameter in coefficients:
        parameter.fixed = True
    return AceTerm(term.basis, term.coefficients, second, coefficients, named("amplitude", np.zeros(count)))


def _fit_shape(start: Ladder, sample: Bench) -> None:
    shape, free, ridge = start.term.second_coefficients, start.equations.free, start.best_weights.ridge
    factors, centre = start.regression.penalty(ridge)
    x = np.append(start.regression.minimum(ridge).x, values := values_of(shape))
    with Target(start.potential, sample.frames, sample.weighting, sample.ranks, free + shape) as target:
        hold = np.full(len(shape), _HOLD * np.sqrt(target.cost(x)) / np.abs(values).max())
        target.penalties.append(DiagonalRows("ridge", np.append(factors, hold), np.append(centre, values)))
        start.potential.assign(shape, solve(target, _STEP, start=x, quiet=True).x[len(free) :])
