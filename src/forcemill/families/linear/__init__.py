"""The families whose energy is linear in their coefficients. They share one way of training."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from forcemill.base.errors import InputError
from forcemill.families.family import Family, Material, SearchHints
from forcemill.families.learned import LearnedFamily
from forcemill.settings.section import section_of

if TYPE_CHECKING:
    from forcemill.engine.external.black_box import BlackBoxTerm
    from forcemill.engine.learned.linear import LinearTerm
    from forcemill.engine.learned.network import NetworkTerm
    from forcemill.engine.learned.snap import SnapTerm
    from forcemill.engine.potential import Potential
    from forcemill.engine.terms import Term
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config
    from forcemill.settings.model import ModelSettings

Linear = TypeVar("Linear", bound="LinearTerm[Any]")
# On the default weight of energies: a linear model pays little in forces for better energies.
ENERGY_FACTOR = 4.0


@dataclass(frozen=True, kw_only=True)
class LinearFamily(LearnedFamily[Linear]):
    """A subclass gives ``blanks`` and ``ridge``, and ``tuned`` if it has a form to choose from the data."""

    energy_factor: float = ENERGY_FACTOR

    @abstractmethod
    def ridge(self, config: Config) -> float | None:
        """Return the strength of the penalty on the coefficients; None leaves it to cross-validation."""

    def train(self, job: FitJob) -> FitRecord:
        from forcemill.families.linear.driver import LinearDriver

        return LinearDriver(job, self, self.ridge(job.config)).run()
