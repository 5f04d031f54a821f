"""From the configuration to a learned term that has learned nothing yet."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.descriptors import frozen
from forcemill.engine.learned.environments import Descriptor
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.learned.snap import SnapTerm, coefficient_count
from forcemill.engine.learned.symmetry import SymmetryFunctions
from forcemill.engine.terms import Term
from forcemill.fitting.learned.cache import Cache
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.load import complete

Learned = SnapTerm | NetworkTerm

_MOST_COEFFICIENTS = 6000  # the folds' normal matrices then take 2.3 GB
_MOST_WEIGHTS = 5_000_000
# On the default weights of neighbours. The central atom weighs 1, so a small one favours terms of few bodies.
WEIGHT_FACTORS = (1.0, 0.3)


def learned_start(family: str, scales: Scales, elements: Sequence[str], config: Settings) -> list[Term]:
    return [blank_term(family, scales.cutoff, tuple(elements), config)]


def blank_term(
    family: str, cutoff: float, elements: tuple[str, ...], config: Settings, factor: float = 1.0
) -> Learned:
    if family == "snap":
        return blank_snap(bispectrum_for(config, elements, cutoff, factor), config["snap"]["quadratic"])
    if config["nn"]["descriptor"] == Bispectrum.kind:
        return blank_network(bispectrum_for(config, elements, cutoff, factor), config["nn"])
    return blank_network(symmetry_functions_for(config, elements, cutoff), config["nn"])


def blank_network(descriptor: Descriptor, settings: Settings) -> NetworkTerm:
    elements, members = descriptor.elements, settings["committee"]
    sides = list(pairwise([descriptor.size, *settings["layers"], 1]))
    if (count := len(elements) * members * sum(map(np.prod, sides))) > _MOST_WEIGHTS:
        cause = f"the networks would have {count:,} weights, beyond the limit of {_MOST_WEIGHTS:,}"
        raise InputError(cause, place="nn.layers", remedy="use narrower layers or a smaller committee")
    layers = [(np.zeros((members, *shape)), np.zeros((members, shape[1]))) for shape in sides]
    network = Network(np.zeros(descriptor.size), np.ones(descriptor.size), layers)
    return NetworkTerm(descriptor, settings["activation"], dict.fromkeys(elements, network))


def blank_snap(descriptor: Bispectrum, quadratic: bool) -> SnapTerm:
    shape = len(descriptor.elements), coefficient_count(descriptor.size, quadratic)
    if (count := shape[0] * shape[1]) > _MOST_COEFFICIENTS:
        cause = f"SNAP would have {count:,} coefficients, beyond the limit of {_MOST_COEFFICIENTS:,}"
        remedy = "lower it, or do without chem or snap.quadratic"
        raise InputError(cause, place="descriptors.bispectrum.twojmax", remedy=remedy)
    return SnapTerm.of(descriptor, np.zeros(shape))


def is_blank(term: Learned) -> bool:
    if isinstance(term, SnapTerm):
        return not any(parameter.value for parameter in term.parameters() if not parameter.fixed)
    return not any(network.layers[-1][0].any() for network in term.networks.values())


def continued(old: Learned, config: Settings) -> Learned:
    """Return a start's term, unless the configuration asks for another form: then a blank one of that."""
    elements, cutoff = old.descriptor.elements, config["model"]["cutoff"] or old.cutoff
    wanted, default = blank_term(old.family, cutoff, elements, config), complete({})
    if isinstance(old, NetworkTerm) and len(old.shape) == 1:
        return wanted  # the old one is a linear model, which mliap allows as a network
    unspecified = _form(wanted) == _form(blank_term(old.family, old.cutoff, elements, default))
    allowed = [_form(blank_term(old.family, cutoff, elements, config, factor)) for factor in WEIGHT_FACTORS]
    return old if unspecified or _form(old) in allowed else wanted


def _form(term: Learned) -> tuple[object, ...]:
    if isinstance(term, SnapTerm):
        return term.descriptor, term.quadratic
    return term.descriptor, term.activation, term.shape


def cache_for(config: Settings) -> Cache:
    return Cache(config["descriptors"]["cache"], 1e6 * config["descriptors"]["memory_mb"])


def bispectrum_for(config: Settings, elements: tuple[str, ...], cutoff: float, factor: float) -> Bispectrum:
    settings = config["descriptors"]["bispectrum"]
    chem = settings["chem"] and len(elements) > 1
    usual = np.linspace(factor, factor if chem else factor / 2, len(elements)).tolist()
    weights = _by_element(settings, "weights", elements) or usual
    radii = _by_element(settings, "radii", elements) or [1.0] * len(elements)
    halves = tuple(0.5 * radius / max(radii) for radius in radii)  # so that rcutfac is the longest cutoff
    # With chem, the other two flags as Cusentino et al., J. Phys. Chem. A 124, 5456 (2020) set them.
    return Bispectrum(
        elements,
        float(cutoff),
        settings["twojmax"],
        halves,
        tuple(weights),
        chem=chem,
        bnorm=chem,
        wselfall=chem,
    )


def _by_element(settings: Settings, key: str, elements: Sequence[str]) -> list[float]:
    given: Mapping[str, float] = settings[key]
    if given and (missing := [element for element in elements if element not in given]):
        remedy = "give a value for every element, or for none"
        raise InputError(
            f"{', '.join(missing)} is missing", place=f"descriptors.bispectrum.{key}", remedy=remedy
        )
    return [float(given[element]) for element in elements] if given else []


def symmetry_functions_for(config: Settings, elements: tuple[str, ...], cutoff: float) -> SymmetryFunctions:
    """The default set depends on the cutoff alone, so that it stays the same from round to round."""
    settings = config["descriptors"]["symmetry_functions"]
    if any(settings.values()):
        return SymmetryFunctions(elements, float(cutoff), **{key: frozen(settings[key]) for key in settings})
    centres, spacing = np.linspace(0.25 * cutoff, 0.9 * cutoff, 12, retstep=True)

    def angular(zetas: Sequence[float], decays: Sequence[float]) -> tuple[tuple[float, float, float], ...]:
        return tuple(
            (zeta, sign, decay / cutoff**2) for decay in decays for zeta in zetas for sign in (1.0, -1.0)
        )

    return SymmetryFunctions(
        elements,
        float(cutoff),
        g2=tuple((float(0.5 / spacing**2), centre) for centre in centres.tolist()),
        g4=angular((1.0, 4.0), (0.0, 2.0)),
        g5=angular((1.0, 2.0, 4.0, 12.0), (0.0, 3.0, 9.0)),
    )
