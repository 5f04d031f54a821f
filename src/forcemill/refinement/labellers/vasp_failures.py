"""VASP's fatal messages, and the tags that mend each kind of failure without changing the result."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_BOX = re.compile(r"EEEEEEE +R +R +R +R +OOOOOOO +R +R[^\n]*\n(?!\| *E )(.*?)-+>", re.DOTALL)
# Before version 6, and in some routines since, VASP stops without a box. It also prints many errors from
# which it recovers, so only these count. A message that ends in a colon or a comma goes on in the next line.
_WITHOUT_BOX = re.compile(
    r"(?:VERY BAD NEWS!(?![^\n]*\n[^\n]*results are still useful)|RHOSYG|POSMAP|HNFORM|PRICELV?:"
    r"|internal error in (?:subroutine|SET_CORE_WF)(?! IBZKPT)|Inconsistent Bravais"
    r"|Found some non-integer element|LAPACK: Routine ZPOTRF|Error EDDDAV|ERROR (?:in )?EDDIAG"
    r"|ERROR in subspace rotation|EDWAV: internal error|REAL_OPT(?:LAY)?: internal|ERROR RSPHER"
    r"|ERROR: SBESSELITER|ERROR FEXC[PF]|Error reading item|ERROR: the triple|Tetrahedron method fails"
    r"|Routine TETIRR|ERROR: number of potentials|No initial positions"
    r"|Fatal error(?: detecting k-mesh|: unable to match k-point)"
    r"|[^\n]*(?:group operation missing|supplied exchange-corr))"
    r"[^\n]*(?:(?<=[:,])\n[^\n]*)?"
)
_SYMMETRY = re.compile(
    r"Bravais|SGRCON|RHOSYG|PRICEL|HNFORM|ZPOTRF|IBZKPT|POSMAP|INVGRP|SGRGEN|SYMPREC|rotation matrix"
    r"|group operation|detecting k-mesh|unable to match k-point",
    re.IGNORECASE,
)
_TOO_MANY_RANKS = re.compile(r"ZPOTRF|EDDDAV|subspace rotation|NCORE|NPAR")


def fatal_message(log: str) -> str | None:
    if box := _BOX.search(log):
        return " ".join(box[1].replace("|", " ").split())
    found = _WITHOUT_BOX.search(re.sub(r"[ \t]+\n", "\n", log))
    return " ".join(found[0].split()) if found else None


def mended(tags: Mapping[str, Any], failures: Sequence[str], has_spinors: bool) -> dict[str, Any]:
    """Return the tags for another attempt, after those that failed for the given reasons."""
    changed = dict(tags)
    symmetry = [reason for reason in failures if _SYMMETRY.search(reason)]
    if symmetry:
        # ISYM = 0 still analyses the lattice and takes k for -k, which does not hold for spinors.
        off = len(symmetry) > 1 or has_spinors or tags.get("ISYM", 1) in (0, -1)
        looser = ("RHOSYG" in symmetry[0]) == (len(symmetry) % 2 == 1)
        changed |= {"ISYM": -1 if off else 0, "SYMPREC": 1e-4 if looser else 1e-6}
    if any(map(_TOO_MANY_RANKS.search, failures)):
        changed = {name: value for name, value in changed.items() if name not in ("NCORE", "NPAR")}
    others = [reason for reason in failures if not _SYMMETRY.search(reason)]
    if others:
        changed |= {"AMIX": tags.get("AMIX", 0.4) / 3, "NELM": 2 * tags.get("NELM", 60)}
        if tags.get("ISPIN") == 2 or has_spinors:
            changed["AMIX_MAG"] = tags.get("AMIX_MAG", 1.6) / 3
        # The user's choice of algorithm stays. VASP's own is Davidson's, which conjugate gradients replace.
        davidson_failed = len(others) > 1 or "EDDDAV" in others[0] or "METAGGA" in tags or "LHFCALC" in tags
        if davidson_failed and not {"ALGO", "IALGO"} & tags.keys() and tags.get("ISMEAR", 0) >= -1:
            changed["ALGO"] = "All"
    return changed
