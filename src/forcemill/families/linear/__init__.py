"""The families whose energy is linear in their coefficients. They share one way of training."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from forcemill.families.learned import LearnedFamily

if TYPE_CHECKING:
    from forcemill.engine.learned.linear import LinearTerm
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.settings.config import Config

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
        from forcemill.families.linear.driver import DescriptorDriver

        return DescriptorDriver(job, self, self.ridge(job.config)).run()
