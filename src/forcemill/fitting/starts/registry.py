"""Which function starts which family."""

from collections.abc import Callable, Sequence
from pkgutil import resolve_name

from forcemill.base.arrays import Settings
from forcemill.engine.terms import Term
from forcemill.fitting.starts.scales import Scales

Start = Callable[[str, Scales, Sequence[str], Settings], list[Term]]
"""(family, the data's scales, elements, the whole configuration) -> the terms to fit."""

_SPLINES = "forcemill.fitting.starts.splines:spline_start"
_COVALENT = "forcemill.fitting.starts.covalent:covalent_start"
SPLINE_FAMILIES = ("pair", "eam", "eam/fs", "tbeam", "adp", "meam", "tbmeam", "ang")
STARTS = {
    **dict.fromkeys(SPLINE_FAMILIES, _SPLINES),
    **dict.fromkeys(("sw", "tersoff", "tersoff-mod"), _COVALENT),
    **dict.fromkeys(("coulomb", "dipole"), "forcemill.fitting.starts.ionic:ionic_start"),
    **dict.fromkeys(("snap", "nn"), "forcemill.fitting.learned.start:learned_start"),
    **dict.fromkeys(("kim", "python"), "forcemill.fitting.starts.named:named_start"),
}


def start_of(family: str) -> Start:
    start: Start = resolve_name(STARTS[family])
    return start
