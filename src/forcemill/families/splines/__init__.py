"""The families that are made of splines: pair potentials, embedded atoms and their angular extensions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from forcemill.families.family import Family, Material, SearchHints
from forcemill.fitting.decided import decided

if TYPE_CHECKING:
    from forcemill.engine.terms import Term
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config


class Guess(NamedTuple):
    """Minima differ mostly in where the angular term changes sign, and in how far the densities reach."""

    node: float | None  # in bond lengths
    steeper: float  # added to the densities' decay per bond length


GUESSES = (Guess(None, 0.0), Guess(1.3, 0.0), Guess(None, 2.5), Guess(1.15, 2.5), Guess(1.45, -2.0))


@dataclass(frozen=True, kw_only=True)
class SplineFamily(Family):
    recipe: str  # in engine.recipes
    density_by: str = "j"  # the atoms whose elements a density depends on: the neighbour, or "ij" for both

    is_flexible: ClassVar[bool] = True

    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        from forcemill.families.splines.start import blank_term

        return [
            blank_term(
                self.recipe, self.density_by, scales, elements, *GUESSES[decided(config.model.guess) - 1]
            )
        ]


def _hints(
    suits: Callable[[Material], bool] = lambda _: True,
    guesses: int = len(GUESSES),
    screened: Sequence[int] = (1,),
) -> SearchHints:
    return SearchHints(suits, guesses, screened, warm_starts=True)


_EAM = "Embedded-atom method: M. S. Daw and M. I. Baskes, Phys. Rev. B 29, 6443 (1984)"
_MEAM = "Spline MEAM: T. J. Lenosky et al., Modelling Simul. Mater. Sci. Eng. 8, 825 (2000)"
# The guesses lead `ang` to one minimum, and `adp` to few. `meam` has many, but `tbmeam` is like it and
# cheaper in MD, so only that is screened with all.
_UNLIKE_GUESSES = _hints(screened=(1, 4))

PAIR = SplineFamily(name="pair", title="pair", recipe="pair", search=_hints(guesses=1))
EAM = SplineFamily(name="eam", title="embedded-atom", recipe="eam", citation=_EAM, search=_hints())
EAM_FS = SplineFamily(
    name="eam/fs",
    title="eam/fs",
    recipe="eam",
    density_by="ij",
    citation=_EAM,
    search=_hints(lambda material: material.is_compound),
)
TBEAM = SplineFamily(
    name="tbeam",
    title="two-band embedded-atom",
    recipe="tbeam",
    citation=_EAM,
    search=_hints(lambda material: not material.is_open),
)
ADP = SplineFamily(
    name="adp",
    title="angular-dependent",
    recipe="adp",
    citation="Angular-dependent potential: Y. Mishin, M. J. Mehl and D. A. Papaconstantopoulos, "
    "Acta Mater. 53, 4029 (2005)",
    search=_UNLIKE_GUESSES,
)
ANG = SplineFamily(name="ang", title="pair and angle", recipe="ang", search=_hints())
MEAM = SplineFamily(name="meam", title="MEAM", recipe="meam", citation=_MEAM, search=_UNLIKE_GUESSES)
TBMEAM = SplineFamily(
    name="tbmeam",
    title="two-band MEAM",
    recipe="tbmeam",
    citation=_MEAM,
    search=_hints(screened=(1, 2, 3, 4, 5)),
)
