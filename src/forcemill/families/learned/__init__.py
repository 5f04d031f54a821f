"""What the families share that learn an atom's energy from a descriptor of its neighbours."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from forcemill.base.errors import InputError
from forcemill.families.family import Family
from forcemill.fitting.decided import decided
from forcemill.settings.config import Config

if TYPE_CHECKING:
    from forcemill.engine.learned.linear import LinearTerm
    from forcemill.engine.learned.network import NetworkTerm
    from forcemill.engine.terms import Term
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.starts.scales import Scales

Learned = TypeVar("Learned", bound="LinearTerm[Any] | NetworkTerm")


@dataclass(frozen=True, kw_only=True)
class LearnedFamily(Family, Generic[Learned]):
    """Its model is one term, the first of the potential."""

    energy_factor: float  # on the default weight of energies
    penalty_key: str  # the setting that takes the place of fit.l2

    takes_charges: ClassVar[bool] = False

    @abstractmethod
    def blanks(self, cutoff: float, elements: tuple[str, ...], config: Config) -> list[Learned]:
        """Return a term that has learned nothing for each form that the settings allow, the usual first."""

    def tuned(self, blank: Learned, job: FitJob, open_cutoff: bool) -> Learned:
        """Return the blank term that suits the data best. The cutoff may change if it is open."""
        return blank

    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        return [self.blanks(scales.cutoff, tuple(elements), config)[0]]

    def continued(self, old: Learned, config: Config) -> Learned:
        """Return a start's term, unless the configuration asks for another form: then a blank one of that."""
        elements = old.descriptor.elements
        allowed = self.blanks(decided(config.model.cutoff) or old.cutoff, elements, config)
        unspecified = allowed[0].form == self.blanks(old.cutoff, elements, Config())[0].form
        return old if unspecified or old.form in [each.form for each in allowed] else allowed[0]

    def check(self, config: Config) -> None:
        refuse_classical_settings(config, self.name, self.penalty_key)
        super().check(config)


def refuse_classical_settings(config: Config, family: str, penalty_key: str) -> None:
    classical = "remove it, or fit a classical family"
    unusable = {
        "fit.stages": (config.fit.stages, "fit the first part by itself, and name it under model.frozen"),
        "fit.l2": (config.fit.l2, f"use {penalty_key}"),
        "model.charges": (config.model.charges is not None, classical),
        "model.te": (config.model.te is not None, classical),
    }
    for place, (given, remedy) in unusable.items():
        if given:
            raise InputError(f"does not apply to the family {family}", place=place, remedy=remedy)
