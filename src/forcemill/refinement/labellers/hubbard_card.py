"""The HUBBARD card of pw.x 7.1 and later, held as {"projectors": "atomic", "U": {"Ni-3d": 4.6}}."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from forcemill.base.elements import SYMBOLS
from forcemill.base.errors import InputError, suggestion
from forcemill.refinement.labellers.program import as_meant

USUAL_PROJECTORS = "ortho-atomic"
_PROJECTORS = (USUAL_PROJECTORS, "atomic", "norm-atomic", "pseudo")
_ON_SITE = ("U", "J0", "J", "B", "E2", "E3")


def checked(given: Any) -> dict[str, Any]:
    """Return the card in the form above. A manifold that is named by itself gets a U."""
    if not isinstance(given, Mapping) or not given:
        raise _refused(f"expected values by manifold, found {given!r}")
    card: dict[str, Any] = {}
    for key, value in given.items():
        if str(key).lower() == "projectors":
            card["projectors"] = str(value).lower()
            if card["projectors"] not in _PROJECTORS:
                raise _refused(f"{value!r} is no kind of projector", suggestion(str(value), _PROJECTORS))
            continue
        kind, values = (str(key).upper(), value) if isinstance(value, Mapping) else ("U", {key: value})
        if kind not in _ON_SITE:
            raise _refused(f"{key!r} is no on-site parameter", f"use one of: {', '.join(_ON_SITE)}")
        for manifold, number in values.items():
            found = re.fullmatch(r"([A-Za-z]+)-([1-7][spdf])", str(manifold), re.IGNORECASE)
            if not found or found[1].capitalize() not in SYMBOLS:
                raise _refused(f"{manifold!r} is not an element with its shell")
            if isinstance(number := as_meant(number), bool) or not isinstance(number, int | float):
                raise _refused(f"expected a number in eV for {manifold}, found {number!r}")
            card.setdefault(kind, {})[f"{found[1].capitalize()}-{found[2].lower()}"] = number
    return card


def _refused(cause: str, remedy: str = "write it as in hubbard: {Ni-3d: 4.6}") -> InputError:
    return InputError(cause, place="labeller.parameters.hubbard", remedy=remedy)


def lines(card: Mapping[str, Any], elements: Sequence[str]) -> list[str]:
    """Return the card for a cell of these elements. pw.x aborts on one that is empty or names others."""
    found = [
        f"{kind} {manifold} {value}"
        for kind in _ON_SITE
        for manifold, value in card.get(kind, {}).items()
        if value and manifold.partition("-")[0] in elements
    ]
    return [f"HUBBARD {card['projectors']}", *found] if found else []
