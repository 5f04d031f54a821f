"""potfit's build options. Every word in the name of a potfit binary is one."""

import re
from collections.abc import Collection, Iterable

from forcemill.base.errors import InputError, suggestion

FEATURES = ("stress", "fweight", "contrib", "nopunish", "resc", "dsf", "evo", "uq", "bindist")
MODELS = {"apot": (0,), "tab": (3, 4), "kim": (5,)}  # the formats that each reads
# A run is parallel if a launcher starts it, and linear algebra comes from NumPy.
_WITHOUT_EFFECT = ("mpi", "lapack", "mkl", "accelerate")
_INTERACTIONS = {
    **{name.lower(): name for name in ("PAIR", "EAM", "TBEAM", "ADP", "MEAM", "ANG")},
    **{name.lower(): name for name in ("STIWEB", "TERSOFF", "TERSOFFMOD", "ANG_ELSTAT")},
    **dict.fromkeys(("coulomb", "dipole"), "ELSTAT"),
    **dict.fromkeys(("eam_coulomb", "eam_dipole"), "EAM_ELSTAT"),
}


def parse_options(given: str | Iterable[str]) -> frozenset[str]:
    """Return the options in words such as "stress,fweight"."""
    text = given if isinstance(given, str) else ",".join(given)
    options = frozenset(re.findall(r"[^,\s]+", text.lower()))
    known = [*FEATURES, *MODELS, *_INTERACTIONS, *_WITHOUT_EFFECT]
    for option in sorted(options.difference(known)):
        raise InputError(f"potfit has no build option {option!r}", remedy=suggestion(option, known))
    for rivals in (options & MODELS.keys(), options & _INTERACTIONS.keys()):
        if len(rivals) > 1:
            raise InputError(
                f"the options {' and '.join(sorted(rivals))} exclude each other", remedy="keep one"
            )
    return options


def named_interactions(options: Collection[str]) -> list[str]:
    return [name for option, name in _INTERACTIONS.items() if option in options]
