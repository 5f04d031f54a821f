"""SNAP: an atom's energy is linear or quadratic in its bispectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING

from forcemill.families.learned.settings import DescriptorSettings
from forcemill.families.linear import LinearFamily
from forcemill.settings.kinds import NotNegative
from forcemill.settings.section import Section, section_of

if TYPE_CHECKING:
    from forcemill.engine.learned.snap import SnapTerm
    from forcemill.fitting.model import FitJob
    from forcemill.settings.config import Config


class SnapSettings(Section, frozen=True):
    """The family snap."""

    quadratic: bool = False
    """Whether an atom's energy is quadratic in its bispectrum, and not only linear."""
    ridge: NotNegative | None = None
    """The penalty on each squared coefficient, relative to the data's own weight on it. By default it is
    chosen by cross-validation on the training structures."""


class SnapFamily(LinearFamily["SnapTerm"]):
    def blanks(self, cutoff: float, elements: tuple[str, ...], config: Config) -> list[SnapTerm]:
        from forcemill.families.linear.bispectrum import bispectra, blank_snap

        quadratic = section_of(config, SnapSettings).quadratic
        return [blank_snap(each, quadratic) for each in bispectra(config, elements, cutoff)]

    def tuned(self, blank: SnapTerm, job: FitJob, open_cutoff: bool) -> SnapTerm:
        from forcemill.families.linear.bispectrum import best_bispectrum

        # The coefficients stay, and keep their bounds.
        blank.descriptor = best_bispectrum(blank.descriptor, blank.quadratic, job, open_cutoff)
        return blank

    def ridge(self, config: Config) -> float | None:
        return section_of(config, SnapSettings).ridge


SNAP = SnapFamily(
    name="snap",
    title="SNAP",
    citation="SNAP: A. P. Thompson et al., J. Comput. Phys. 285, 316 (2015)",
    sections={"descriptors": DescriptorSettings, "snap": SnapSettings},
    penalty_key="snap.ridge",
)
