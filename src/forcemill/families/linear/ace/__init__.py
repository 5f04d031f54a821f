"""The atomic cluster expansion. Its cutoff, radial functions, size and weights all come from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from msgspec import Meta

from forcemill.families.family import Family, SearchHints
from forcemill.families.learned import refuse_classical_settings
from forcemill.settings.kinds import Auto, Count, NotNegative
from forcemill.settings.section import Section, section_of

if TYPE_CHECKING:
    from forcemill.base.frames import Frame
    from forcemill.engine.potential import Potential
    from forcemill.engine.terms import Term
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config

FOLDS = 5
MATRICES = FOLDS + 8  # one for each part of the data, and those of the solver and the kernels


class AceSettings(Section, frozen=True):
    """The family ace. Its cutoff is model.cutoff."""

    functions: Count | None = None
    """The number of basis functions, for all elements together. By default it is chosen by cross-validation,
    within search.max_cost."""
    body_order: Annotated[int, Meta(ge=2, le=5)] = 5
    """The most atoms in one term: 2 gives a pair potential."""
    embedding: Auto | Literal["linear", "finnis-sinclair"] = "auto"
    """Whether an atom's energy is linear in the basis, or also has the square root of a second density.
    `auto` takes the second if it cross-validates better."""
    ridge: NotNegative | None = None
    """The strength of the smoothness prior, relative to the data's own weight on the 300th coefficient. By
    default it is chosen by cross-validation."""


@dataclass(frozen=True, kw_only=True)
class AceFamily(Family):
    takes_charges: ClassVar[bool] = False
    is_flexible: ClassVar[bool] = True
    fits_on_core: ClassVar[bool] = True

    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        from forcemill.engine.learned.ace.term import AceTerm
        from forcemill.families.linear.ace.radial import smooth_basis

        return [AceTerm.of(smooth_basis(tuple(elements), scales, scales.cutoff))]

    def check(self, config: Config) -> None:
        from forcemill.fitting.size import check_size

        refuse_classical_settings(config, self.name, "ace.ridge")
        check_size(section_of(config, AceSettings).functions or 0, "ace.functions", "lower it", MATRICES)
        super().check(config)

    def train(self, job: FitJob) -> FitRecord:
        from forcemill.families.linear.ace.driver import AceDriver

        return AceDriver(job).run()

    def md_cost(self, potential: Potential, cell: Frame) -> float:
        from forcemill.families.linear.ace.cost import potential_cost

        return potential_cost(potential, cell)

    def settings_taken(
        self, config: Config, potential: Potential, frames: Sequence[Frame]
    ) -> dict[str, float]:
        """It tunes itself, so a search has nothing to vary."""
        return {}


ACE = AceFamily(
    name="ace",
    title="ACE",
    citation="Atomic cluster expansion: R. Drautz, Phys. Rev. B 99, 014104 (2019); "
    "Y. Lysogorskiy et al., npj Comput. Mater. 7, 97 (2021)",
    sections={"ace": AceSettings},
    search=SearchHints(
        climb_formats=("lammps",),
        explores_with={"ace.embedding": "linear", "search.max_cost": 80.0},
        needs="LAMMPS needs its package ML-PACE to run it.",
    ),
)
