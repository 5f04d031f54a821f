"""Neural networks on symmetry functions or on the bispectrum."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError
from forcemill.families.learned import LearnedFamily
from forcemill.families.learned.settings import DescriptorSettings
from forcemill.families.network.settings import NetworkSettings
from forcemill.fitting.decided import decided
from forcemill.settings.section import section_of

if TYPE_CHECKING:
    from forcemill.engine.learned.network import NetworkTerm
    from forcemill.engine.potential import Potential
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.settings.config import Config


class NetworkFamily(LearnedFamily["NetworkTerm"]):
    takes_targets = False

    def blanks(self, cutoff: float, elements: tuple[str, ...], config: Config) -> list[NetworkTerm]:
        from forcemill.families.network.start import blank_networks

        return blank_networks(cutoff, elements, config)

    def tuned(self, blank: NetworkTerm, job: FitJob, open_cutoff: bool) -> NetworkTerm:
        from forcemill.families.network.start import tuned_network

        return tuned_network(blank, job, open_cutoff)

    def continued(self, old: NetworkTerm, config: Config) -> NetworkTerm:
        if len(old.shape) == 1:  # a linear model, which mliap allows as a network
            return self.blanks(decided(config.model.cutoff) or old.cutoff, old.descriptor.elements, config)[0]
        return super().continued(old, config)

    def check(self, config: Config) -> None:
        super().check(config)
        if find_spec("torch") is None:
            remedy = "install it with: pip install torch"
            raise InputError("training a network needs PyTorch", place="model.family", remedy=remedy)
        settings = section_of(config, NetworkSettings)
        if settings.dropout and settings.optimiser == "lbfgs":
            cause = "L-BFGS cannot follow a cost that dropout keeps changing"
            raise InputError(cause, place="nn.dropout", remedy="use adam")
        if any(not isinstance(entry, str) and any((entry.fit or {}).values()) for entry in config.crystals):
            remedy = "remove their `fit` entries, or add those structures to the references"
            raise InputError("a network cannot be fitted to properties", place="crystals", remedy=remedy)

    def train(self, job: FitJob) -> FitRecord:
        from forcemill.families.network.train import fit_network

        return fit_network(job, self)

    def size(self, potential: Potential) -> int:
        from forcemill.engine.learned.network import NetworkTerm

        terms = (term for term in potential.own_terms if isinstance(term, NetworkTerm))
        layers = (layer for term in terms for each in term.networks.values() for layer in each.layers)
        return sum(weights.size + biases.size for weights, biases in layers)


NETWORK = NetworkFamily(
    name="nn",
    title="neural-network",
    citation="Neural-network potentials: J. Behler and M. Parrinello, Phys. Rev. Lett. 98, 146401 (2007)",
    sections={"descriptors": DescriptorSettings, "nn": NetworkSettings},
    # A network can learn the few energies by heart, and predicts both better if the forces lead.
    energy_factor=0.2,
    penalty_key="nn.weight_decay",
)
