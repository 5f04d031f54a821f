"""The units that a frame of extended XYZ declares, as in ``energy-unit=hartree``."""

import re

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import quoted
from forcemill.data.readers.units import is_unit

_QUANTITIES = {
    "energy": "(?:free_)?energy|energies",
    "length": "lengths?|distances?|pos|positions?|coords?|coordinates",
    "lattice": "lattice|cell",
    "forces": "forces?",
    "stress": "stress(?:es)?",
    "virial": "virials?",
}
_NAME = "(?:ref_|dft_)?(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _QUANTITIES.items()) + ")"
_KEYS = [re.compile(key, re.IGNORECASE) for key in (rf"{_NAME}[-_ ]?units?", rf"units?[-_ ]{_NAME}")]
_LISTED = re.compile(r"""(\w+)["']?\s*[:=]\s*["']?([^\s,;"'}]+)""")


def declared_units(pairs: dict[str, str], path: PathName, line: int) -> dict[str, str]:
    """Take the keys that declare units out of ``pairs``, and return the units by quantity."""
    found: dict[str, str] = {}
    for key in [key for key in pairs if "unit" in key.lower()]:
        declared = _declared(key, pairs[key])
        for quantity, unit in declared:
            if found.setdefault(quantity, unit).lower() != unit.lower():
                cause = f"declares its {quantity} in both {quoted(found[quantity])} and {quoted(unit)}"
                raise InputError(cause, path=path, place=line, remedy="keep one of them")
        if declared:
            del pairs[key]
    return found


def _declared(key: str, value: str) -> list[tuple[str, str]]:
    if key.lower() not in ("unit", "units"):
        return [(str(match.lastgroup), value) for name in _KEYS if (match := name.fullmatch(key))]
    if listed := _LISTED.findall(value):  # such as units="energy: Ha, forces: Ha/Bohr"
        return [entry for name, unit in listed for entry in _declared(f"{name}_unit", unit)]
    # Such as units="Hartree Bohr". A word like "a.u." could belong to any quantity.
    words = re.split(r"[\s,;]+", value)
    kinds = [[name for name in ("energy", "length", "forces", "stress") if is_unit(name, w)] for w in words]
    return [(names[0], word) for word, names in zip(words, kinds, strict=True) if len(names) == 1]
