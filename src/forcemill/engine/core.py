"""The repulsion of two nuclei, for distances that no data reach."""

from collections.abc import Mapping, Sequence

from ase.data import atomic_numbers

from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.terms import FunctionTerm, Key, indexed

# Ziegler, Biersack and Littmark, The Stopping and Range of Ions in Solids (1985).
_X = "(r*(Z1^0.23 + Z2^0.23)/0.4685)"
_ZBL = (
    f"(14.399645*Z1*Z2/r*(0.18175*exp(-3.1998*{_X}) + 0.50986*exp(-0.94229*{_X})"
    f" + 0.28022*exp(-0.4029*{_X}) + 0.02817*exp(-0.20162*{_X})))"
)
_TAYLOR = (
    f"(at({_ZBL}, cutoff) + at(diff({_ZBL}), cutoff)*(r - cutoff)"
    f" + at(diff(diff({_ZBL})), cutoff)*(r - cutoff)^2/2)"
)
_T = "((r/cutoff - 0.45)/0.4)"
_FADE = f"(0 if {_T} < 0 else {_T}^3*(10 - 15*{_T} + 6*{_T}^2) if {_T} < 1 else 1)"
# Less its own parabola at the cutoff, ZBL sets in with no jump in value, force or stiffness, and is still
# repulsive everywhere. The parabola fades from 0.85 to 0.45 of the cutoff, below which ZBL stands alone.
CORE = define("zbl_core", "Z1 Z2", f"{_ZBL} - {_TAYLOR}*{_FADE}")


def core_term(elements: Sequence[str], shortest: Mapping[Key, float]) -> FunctionTerm:
    """Return a pair term that is zero from each pair's ``shortest`` distance (Å) on."""

    def repulsion(pair: Key) -> Function:
        return Analytic.of(CORE, [atomic_numbers[name] for name in pair], shortest[pair], fixed=True)

    return FunctionTerm("core", {"pair": indexed("pair", elements, "{ij}", repulsion)})
