"""A whole family in one file: a Morse potential for each pair of elements.

One line registers it: ``FAMILIES["morse"] = "small_family:MORSE"``.
"""

from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.families.family import Family, SearchHints
from forcemill.settings.kinds import Positive
from forcemill.settings.section import Section, section_of


class MorseSettings(Section, frozen=True):
    """The family morse."""

    depth: Positive = 0.3
    """The depth of the well to start from, eV."""


class MorseFamily(Family):
    def start(self, scales, elements, config):
        def morse(pair):
            bond = max(scales.bonds[name] for name in pair)
            values = [
                section_of(config, MorseSettings).depth,
                4 / bond,
                1.15 * bond,
                0.3 * bond,
            ]  # D, a, r0, h
            return Analytic.of(form_named("morse_sc"), values, scales.cutoff)

        return [FunctionTerm("pair", {"pair": indexed("pair", elements, "{ij}", morse)})]


MORSE = MorseFamily(
    name="morse",
    title="Morse",
    citation="P. M. Morse, Phys. Rev. 34, 57 (1929)",
    sections={"morse": MorseSettings},
    search=SearchHints(suits=lambda material: not material.is_open),
)
