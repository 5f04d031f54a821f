"""The bispectrum that the settings ask for, and the one that suits the data best."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from forcemill.base.errors import InputError
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.linear import coefficient_count
from forcemill.engine.learned.snap import SnapTerm
from forcemill.families.learned.prepare import learned_weighting
from forcemill.families.learned.settings import DescriptorSettings
from forcemill.families.linear import ENERGY_FACTOR
from forcemill.families.linear.ridge import FOLDS, Ridge
from forcemill.fitting.model import FitJob
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.config import Config
from forcemill.settings.section import section_of

logger = logging.getLogger(__name__)

_MOST_COEFFICIENTS = 6000  # the folds' normal matrices then take 2.3 GB
# On the default weights of neighbours. The central atom weighs 1, so a small one favours terms of few bodies.
_WEIGHT_FACTORS = (1.0, 0.3)
_SEARCHED_ATOMS = 15_000
_SEARCH_STEP = 0.3  # Å; the best of these is then refined to a third of it


def bispectra(config: Config, elements: tuple[str, ...], cutoff: float) -> list[Bispectrum]:
    """Return each bispectrum that the settings allow at this cutoff, the usual one first."""
    return [_bispectrum(config, elements, cutoff, factor) for factor in _WEIGHT_FACTORS]


def blank_snap(descriptor: Bispectrum, quadratic: bool) -> SnapTerm:
    shape = len(descriptor.elements), coefficient_count(descriptor.size, quadratic)
    if (count := shape[0] * shape[1]) > _MOST_COEFFICIENTS:
        cause = f"SNAP would have {count:,} coefficients, beyond the limit of {_MOST_COEFFICIENTS:,}"
        remedy = "lower it, or do without chem or snap.quadratic"
        raise InputError(cause, place="descriptors.bispectrum.twojmax", remedy=remedy)
    return SnapTerm.of(descriptor, np.zeros(shape))


def best_bispectrum(usual: Bispectrum, quadratic: bool, job: FitJob, open_cutoff: bool) -> Bispectrum:
    """Cross-validate SNAP, whose error has several minima. Too few structures leave the usual choice."""
    frames, config, ranks, potential = job.frames, job.config, job.ranks, job.model.potential
    if len(frames) < FOLDS:
        return usual
    cutoffs = _coarse_cutoffs(job.model.scales) if open_cutoff else [usual.reach]
    stride = min(-(-sum(map(len, frames)) // _SEARCHED_ATOMS), len(frames) // FOLDS)
    sample = frames[::stride]
    weighting = replace(learned_weighting(config.fit, sample, ENERGY_FACTOR), loss="squared")

    def described(cutoff: float, factor: float) -> Bispectrum:
        return _bispectrum(config, potential.elements, cutoff, factor)

    @cache
    def cost(descriptor: Bispectrum) -> float:
        trial = replace(potential, terms=[blank_snap(descriptor, quadratic), *potential.terms[1:]])
        found = Ridge.plain(trial, sample, weighting, ranks).cross_validate()[1]
        logger.info("Trying %s: cross-validated cost %.6g", _in_words(descriptor), found)
        return found

    def best_of(cutoffs: Sequence[float], factors: Sequence[float]) -> tuple[float, float]:
        options = {described(*choice): choice for choice in product(cutoffs, factors)}
        return options[min(options, key=cost) if len(options) > 1 else next(iter(options))]

    cutoff, factor = best_of(cutoffs[1::2] or cutoffs, _WEIGHT_FACTORS)
    if len(cutoffs) > 1:
        cutoff, _ = best_of(cutoffs, [factor])
        cutoff, _ = best_of([round(cutoff + third * _SEARCH_STEP / 3, 1) for third in (0, -1, 1)], [factor])
    logger.info("The bispectrum has %s", _in_words(described(cutoff, factor)))
    return described(cutoff, factor)


def _coarse_cutoffs(scales: Scales) -> list[float]:
    longest = 1.02 * scales.cutoff
    cutoffs = np.arange(longest, min(0.7 * longest, longest - 3 * _SEARCH_STEP), -_SEARCH_STEP)
    return cutoffs[cutoffs > 1.2 * scales.shortest].round(1).tolist() or [longest]


def _in_words(descriptor: Bispectrum) -> str:
    weights = ", ".join(
        f"{name} {weight:g}" for name, weight in zip(descriptor.elements, descriptor.weights, strict=True)
    )
    return f"a cutoff of {descriptor.reach:g} Å and weights {weights}"


def _bispectrum(config: Config, elements: tuple[str, ...], cutoff: float, factor: float) -> Bispectrum:
    settings = section_of(config, DescriptorSettings).bispectrum
    chem = settings.chem and len(elements) > 1
    usual = np.linspace(factor, factor if chem else factor / 2, len(elements)).tolist()
    weights = _by_element(settings.weights, "weights", elements) or usual
    radii = _by_element(settings.radii, "radii", elements) or [1.0] * len(elements)
    halves = tuple(0.5 * radius / max(radii) for radius in radii)  # so that rcutfac is the longest cutoff
    # With chem, the other two flags as Cusentino et al., J. Phys. Chem. A 124, 5456 (2020) set them.
    return Bispectrum(
        elements,
        float(cutoff),
        settings.twojmax,
        halves,
        tuple(weights),
        chem=chem,
        bnorm=chem,
        wselfall=chem,
    )


def _by_element(given: Mapping[str, float], key: str, elements: Sequence[str]) -> list[float]:
    if given and (missing := [element for element in elements if element not in given]):
        remedy = "give a value for every element, or for none"
        raise InputError(
            f"{', '.join(missing)} is missing", place=f"descriptors.bispectrum.{key}", remedy=remedy
        )
    return [float(given[element]) for element in elements] if given else []
