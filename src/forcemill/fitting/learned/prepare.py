"""What comes before either kind of learned fit: the weights, the zero of energy, and the descriptor."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.network import NetworkTerm
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.fitting.learned.ridge import FOLDS, Ridge
from forcemill.fitting.learned.start import (
    WEIGHT_FACTORS,
    Learned,
    bispectrum_for,
    blank_network,
    blank_snap,
    continued,
    is_blank,
)
from forcemill.fitting.model import Model
from forcemill.fitting.offsets import align_offsets
from forcemill.fitting.priors import weighting_for
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.scores import predict
from forcemill.fitting.starts.scales import Scales
from forcemill.fitting.weighting import Weighting

logger = logging.getLogger(__name__)

# On the default weight of energies. SNAP pays little in forces for better energies. A network has the freedom
# to learn the few energies by heart, and predicts both better if the forces lead.
_ENERGY_FACTORS = {"snap": 4.0, "nn": 0.2}
_SEARCHED_ATOMS = 15_000
_SEARCH_STEP = 0.3  # Å; the best of these is then refined to a third of it


def learned_weighting(family: str, config: Settings, frames: Sequence[Frame]) -> Weighting:
    weighting = weighting_for(config["fit"], frames)
    if config["fit"]["weights"]["energy"] is None:
        return replace(weighting, energy=_ENERGY_FACTORS[family] * weighting.energy)
    return weighting


def free_zeros(potential: Potential) -> dict[str, Parameter]:
    """Return each element's free constant: its offset, or its chemical potential."""
    constants = (each for each in potential.functions() if each.term.family == "constant")
    zeros = [
        *potential.offsets.items(),
        *((each.keys[0][0], p) for each in constants for p in each.function.parameters),
    ]
    return {element: zero for element, zero in zeros if not zero.fixed}


def without_learned(potential: Potential) -> Potential:
    """Return the frozen terms and the offsets, which share their parameters with the potential's."""
    return replace(potential, terms=potential.terms[1:])


def prepare(model: Model, frames: Sequence[Frame], config: Settings, ranks: Ranks) -> Learned:
    """Settle the form of the model's term and return it. The free constants take what they can explain."""
    potential, term = model.potential, model.terms[0]
    assert isinstance(term, SnapTerm | NetworkTerm)
    open_cutoff = is_blank(term) and not config["model"]["cutoff"]
    term = term if is_blank(term) else continued(term, config)
    potential.terms[0] = term
    if term.cutoff <= 1.05 * (shortest := model.scales.shortest):
        cause = f"{term.cutoff:g} Å leaves almost no neighbours: the closest are {shortest:.2f} Å apart"
        raise InputError(cause, place="model.cutoff", remedy="raise it, or leave it out")

    zeros = free_zeros(potential)
    predicted = predict(without_learned(potential) if is_blank(term) else potential, frames)
    for element, shift in align_offsets(frames, predicted, list(zeros))[0].items():
        zeros[element].value += shift

    if is_blank(term) and isinstance(term.descriptor, Bispectrum) and len(frames) >= FOLDS:
        cutoffs = _coarse_cutoffs(model.scales) if open_cutoff else [term.cutoff]
        descriptor = _best_bispectrum(model, frames, config, ranks, cutoffs)
        if isinstance(term, SnapTerm):
            term.descriptor = descriptor  # the coefficients keep their bounds
        else:
            term = blank_network(descriptor, config["nn"])
    model.terms[0] = potential.terms[0] = term
    return term


def _coarse_cutoffs(scales: Scales) -> list[float]:
    longest = 1.02 * scales.cutoff
    cutoffs = np.arange(longest, min(0.7 * longest, longest - 3 * _SEARCH_STEP), -_SEARCH_STEP)
    return cutoffs[cutoffs > 1.2 * scales.shortest].round(1).tolist() or [longest]


def _best_bispectrum(
    model: Model, frames: Sequence[Frame], config: Settings, ranks: Ranks, cutoffs: Sequence[float]
) -> Bispectrum:
    """Cross-validate SNAP, whose error has several minima. A network takes linear SNAP's choice."""
    stride = min(-(-sum(map(len, frames)) // _SEARCHED_ATOMS), len(frames) // FOLDS)
    sample, potential = frames[::stride], model.potential
    weighting = replace(learned_weighting("snap", config, sample), loss="squared")
    quadratic = model.family == "snap" and config["snap"]["quadratic"]

    def described(cutoff: float, factor: float) -> Bispectrum:
        return bispectrum_for(config, potential.elements, cutoff, factor)

    @cache
    def cost(descriptor: Bispectrum) -> float:
        trial = replace(potential, terms=[blank_snap(descriptor, quadratic), *potential.terms[1:]])
        found = Ridge(trial, sample, weighting, ranks).cross_validate()[1]
        logger.info("Trying %s: cross-validated cost %.6g", _in_words(descriptor), found)
        return found

    def best_of(cutoffs: Sequence[float], factors: Sequence[float]) -> tuple[float, float]:
        options = {described(*choice): choice for choice in product(cutoffs, factors)}
        return options[min(options, key=cost) if len(options) > 1 else next(iter(options))]

    cutoff, factor = best_of(cutoffs[1::2] or cutoffs, WEIGHT_FACTORS)
    if len(cutoffs) > 1:
        cutoff, _ = best_of(cutoffs, [factor])
        cutoff, _ = best_of([round(cutoff + third * _SEARCH_STEP / 3, 1) for third in (0, -1, 1)], [factor])
    logger.info("The bispectrum has %s", _in_words(described(cutoff, factor)))
    return described(cutoff, factor)


def _in_words(descriptor: Bispectrum) -> str:
    weights = ", ".join(
        f"{name} {weight:g}" for name, weight in zip(descriptor.elements, descriptor.weights, strict=True)
    )
    return f"a cutoff of {descriptor.reach:g} Å and weights {weights}"
