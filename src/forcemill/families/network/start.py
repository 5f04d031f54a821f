"""From the configuration to networks that have learned nothing yet."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.descriptors import frozen
from forcemill.engine.learned.environments import Descriptor
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.learned.symmetry import SymmetryFunctions
from forcemill.families.learned.settings import DescriptorSettings
from forcemill.families.linear.bispectrum import best_bispectrum, bispectra
from forcemill.families.network.settings import NetworkSettings
from forcemill.fitting.model import FitJob
from forcemill.settings.config import Config
from forcemill.settings.section import section_of

_MOST_WEIGHTS = 5_000_000


def blank_networks(cutoff: float, elements: tuple[str, ...], config: Config) -> list[NetworkTerm]:
    """Return a blank term for each descriptor that the settings allow, the usual one first."""
    settings = section_of(config, NetworkSettings)
    if settings.descriptor == Bispectrum.kind:
        return [_blank(each, settings) for each in bispectra(config, elements, cutoff)]
    return [_blank(symmetry_functions_for(config, elements, cutoff), settings)]


def tuned_network(blank: NetworkTerm, job: FitJob, open_cutoff: bool) -> NetworkTerm:
    """A network on the bispectrum takes the one with which linear SNAP does best."""
    if not isinstance(blank.descriptor, Bispectrum):
        return blank
    descriptor = best_bispectrum(blank.descriptor, False, job, open_cutoff)
    return _blank(descriptor, section_of(job.config, NetworkSettings))


def _blank(descriptor: Descriptor, settings: NetworkSettings) -> NetworkTerm:
    elements, members = descriptor.elements, settings.committee
    sides = list(pairwise([descriptor.size, *settings.layers, 1]))
    if (count := len(elements) * members * sum(map(np.prod, sides))) > _MOST_WEIGHTS:
        cause = f"the networks would have {count:,} weights, beyond the limit of {_MOST_WEIGHTS:,}"
        raise InputError(cause, place="nn.layers", remedy="use narrower layers or a smaller committee")
    layers = [(np.zeros((members, *shape)), np.zeros((members, shape[1]))) for shape in sides]
    network = Network(np.zeros(descriptor.size), np.ones(descriptor.size), layers)
    return NetworkTerm(descriptor, settings.activation, dict.fromkeys(elements, network))


def symmetry_functions_for(config: Config, elements: tuple[str, ...], cutoff: float) -> SymmetryFunctions:
    """The default set depends on the cutoff alone, so that it stays the same from round to round."""
    given = asdict(section_of(config, DescriptorSettings).symmetry_functions)
    if any(given.values()):
        return SymmetryFunctions(
            elements, float(cutoff), **{key: frozen(rows) for key, rows in given.items()}
        )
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
