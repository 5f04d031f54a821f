"""The families for ionic matter: a short-range pair term, fixed charges, and perhaps induced dipoles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from forcemill.families.family import Family, Material, SearchHints

if TYPE_CHECKING:
    from forcemill.engine.terms import Term
    from forcemill.fitting.model import FitJob
    from forcemill.fitting.records import FitRecord
    from forcemill.fitting.starts.scales import Scales
    from forcemill.settings.config import Config

_ANIONS = {"O", "F", "Cl", "Br", "I"}


@dataclass(frozen=True, kw_only=True)
class IonicFamily(Family):
    polarisable: bool

    def start(self, scales: Scales, elements: Sequence[str], config: Config) -> list[Term]:
        """Return the short-range term. The charges join it as they would join any other family."""
        from forcemill.families.ionic.short_range import short_range_term

        return [short_range_term(scales, elements, config.model.charges)]

    def train(self, job: FitJob) -> FitRecord:
        from forcemill.families.ionic.driver import DipoleDriver, IonicDriver

        return (DipoleDriver if self.polarisable else IonicDriver)(job).run()


def _is_salt(material: Material) -> bool:
    return material.is_compound and not _ANIONS.isdisjoint(material.elements)


COULOMB = IonicFamily(name="coulomb", title="fixed-charge", polarisable=False, search=SearchHints(_is_salt))
DIPOLE = IonicFamily(name="dipole", title="polarisable", polarisable=True)
