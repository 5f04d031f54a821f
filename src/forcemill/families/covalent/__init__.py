"""The analytic families for covalent solids: Stillinger-Weber and the two forms of Tersoff's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from forcemill.families.family import Family, SearchHints

if TYPE_CHECKING:
    from forcemill.engine.terms import Term
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config


class CovalentFamily(Family):
    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        from forcemill.families.covalent.start import stretched_silicon

        return [stretched_silicon(self.name, scales, elements, config.model)]


_OPEN = SearchHints(suits=lambda material: material.is_open)

SW = CovalentFamily(
    name="sw",
    title="Stillinger-Weber",
    citation="F. H. Stillinger and T. A. Weber, Phys. Rev. B 31, 5262 (1985)",
    search=_OPEN,
)
TERSOFF = CovalentFamily(
    name="tersoff", title="Tersoff", citation="J. Tersoff, Phys. Rev. B 39, 5566 (1989)", search=_OPEN
)
TERSOFF_MOD = CovalentFamily(
    name="tersoff-mod",
    title="modified Tersoff",
    citation="Modified Tersoff potential: T. Kumagai et al., Comput. Mater. Sci. 39, 457 (2007)",
    search=_OPEN,
)
