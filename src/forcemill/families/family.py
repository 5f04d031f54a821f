"""What defines a family of potentials.

Reading a configuration imports every family's definition, so each imports what is heavy in its methods.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from forcemill.base.errors import InputError
from forcemill.fitting.decided import decided

if TYPE_CHECKING:
    from forcemill.base.frames import Frame
    from forcemill.engine.potential import Potential
    from forcemill.engine.terms import Term
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config
    from forcemill.settings.section import Section


class Material(NamedTuple):
    """What a data set shows of the material."""

    elements: Sequence[str]
    is_open: bool  # atoms have few neighbours, as in a covalent solid

    @property
    def is_compound(self) -> bool:
        return len(self.elements) > 1


@dataclass(frozen=True)
class SearchHints:
    """What a family tells the search for a model."""

    suits: Callable[[Material], bool] = lambda _: False  # `family: auto` tries it on this material
    guesses: int = 1  # starting points, among which `model.guess` chooses
    screened: Sequence[int] = (1,)  # the guesses that are worth a trial even while the family is still open
    warm_starts: bool = False  # a trial can continue from a fit with other cutoffs or knots
    # `family: auto` climbs to it if no cheaper model passes, and if nothing but these formats is exported.
    climb_formats: Sequence[str] = ()
    # Settings that make it quick enough to explore with, before a search has chosen the model.
    explores_with: Mapping[str, str | float] = field(default_factory=dict)
    needs: str = ""  # what it takes to run it, for the message that says that the search has climbed


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """A kind of potential that can be fitted. A subclass gives ``start``; the other methods have defaults."""

    name: str  # as in `model.family`
    title: str  # as in "Al–Ni embedded-atom potential"
    citation: str | None = None
    sections: Mapping[str, type[Section]] = field(default_factory=dict)  # top-level, of the configuration
    search: SearchHints = SearchHints()

    searchable: ClassVar[bool] = True  # the search may be told to try it: it needs nothing but its name
    takes_charges: ClassVar[bool] = True  # `model.charges` adds electrostatic terms to it
    takes_targets: ClassVar[bool] = True  # its fit can aim at properties
    is_flexible: ClassVar[bool] = False  # beyond the data it can do anything, so its fit needs guarding
    fits_on_core: ClassVar[bool] = False  # its fit adds the core first, and then fits the rest

    @abstractmethod
    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        """Return the unfitted terms, sized to the lengths of the data."""

    def check(self, config: Config) -> None:
        """Refuse settings that this family cannot follow, before any data are read."""
        if config.model.name and not config.model.frozen:
            cause = f"the family {self.name} takes no name"
            raise InputError(
                cause, place="model.name", remedy="remove it, or set the family to kim or python"
            )

    def train(self, job: FitJob) -> FitRecord:
        """Fit the job's potential in place, offsets included."""
        from forcemill.fitting.driver import Driver

        return Driver(job).run()

    def size(self, potential: Potential) -> int:
        """Return how many numbers of the family's own terms a fit determines."""
        from forcemill.engine.parameters import free_among, with_sources

        return len(
            free_among(with_sources(each for term in potential.own_terms for each in term.parameters()))
        )

    def md_cost(self, potential: Potential, cell: Frame) -> float:
        """Return what a step of MD on this structure costs in LAMMPS, in µs per atom."""
        from forcemill.families.cost import classical_cost

        return classical_cost(potential, cell)

    def settings_taken(
        self, config: Config, potential: Potential, frames: Sequence[Frame]
    ) -> dict[str, float]:
        """Return the values that a fit to these frames used, for the settings that a search can vary."""
        from forcemill.engine.functions.kinds import Spline
        from forcemill.fitting.priors import weighting_for
        from forcemill.fitting.starts.warm import main_term

        terms = potential.own_terms
        main = main_term(terms)  # charges have a range of their own
        taken = {
            "model.cutoff": main.cutoff if main else max(term.cutoff for term in terms),
            "fit.weights.energy": weighting_for(config.fit, frames).energy,
        }
        for role, _, function in main.distinct() if main else ():
            if role in ("radial", "dipole"):
                taken["model.angular_cutoff"] = function.cutoff
            if role == "pair" and isinstance(function, Spline):
                taken |= {"model.knots": len(function.knots), "fit.smoothing": decided(config.fit.smoothing)}
        return taken
