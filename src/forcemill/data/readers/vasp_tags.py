"""What INCAR tags mean for a result. Readers ask this of a finished run, and the labeller of its input."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from forcemill.base.text import to_number
from forcemill.data.dft_settings import (
    COLLINEAR,
    FERMI_DIRAC,
    NO_SPIN,
    NON_COLLINEAR,
    SPIN_ORBIT,
    TETRAHEDRA,
    hubbard_term,
)

Tags = Mapping[str, str]  # values as text

SHELLS = "spdf"
_FUNCTIONALS = {"PE": "PBE", "91": "PW91", "PS": "PBEsol", "RP": "RPBE", "RE": "revPBE", "CA": "LDA"}
_FAMILIES = {"PAW_PBE": "PBE", "PAW_GGA": "PW91", "PAW": "LDA"}
_SMEARINGS = {-1: FERMI_DIRAC, 0: "Gaussian", -2: "fixed occupations", -4: TETRAHEDRA, -5: TETRAHEDRA}
_SWITCHES = ("LASPH", "ADDGRID", "LHFCALC", "LUSE_VDW", "LVDW", "LSORBIT", "LNONCOLLINEAR")
# The numbers that complete a functional, by the tag that turns it on.
_CONSTANTS = {
    "LHFCALC": ("AEXX", "HFSCREEN", "ALDAX", "ALDAC", "AGGAX", "AGGAC"),
    "LUSE_VDW": ("AGGAC", "PARAM1", "PARAM2", "ZAB_VDW", "IVDW_NL", "BPARAM", "CPARAM"),
    "IVDW": ("IVDW", "VDW_S6", "VDW_S8", "VDW_SR", "VDW_A1", "VDW_A2", "VDW_D"),
}
SINGLE_VALUED = (
    *("ENCUT", "ISMEAR", "SIGMA", "GGA", "METAGGA", "ISPIN", "LDAU", "LDAUTYPE", "PREC", "LREAL", "LMAXMIX"),
    *_SWITCHES,
    *(tag for tags in _CONSTANTS.values() for tag in tags),
)
"""The tags with one value that ``settings`` reads."""
_MOST_REPEATS = 100_000


def number(tags: Tags, tag: str, default: float) -> float:
    value = to_number(tags.get(tag, ""))
    return value if value is not None and abs(value) < 1e30 else default


def is_on(tags: Tags, tag: str) -> bool:
    return tags.get(tag, "").upper().lstrip(".").startswith("T")


def numbers(text: str) -> list[float] | None:
    """Return a list such as "2*5.0 -0.6" in full. None if it holds anything else."""
    found: list[float] = []
    for word in text.replace(",", " ").split():
        *repeats, last = word.split("*")
        value, count = to_number(last), 1
        for factor in repeats:
            count *= int(factor) if re.fullmatch(r"[0-9]{1,6}", factor) else _MOST_REPEATS
        if value is None or not abs(value) < 1e30 or len(found) + count >= _MOST_REPEATS:
            return None
        found += [value] * count
    return found


def spin(tags: Tags) -> str:
    if is_on(tags, "LSORBIT"):
        return SPIN_ORBIT
    if is_on(tags, "LNONCOLLINEAR"):
        return NON_COLLINEAR
    return COLLINEAR if number(tags, "ISPIN", 1) == 2 else NO_SPIN


def settings(tags: Tags, species: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """Return what the tags say of the ``dft_settings``. Each species is an element and its POTCAR's title."""
    smearing = round(number(tags, "ISMEAR", 1))
    found = {
        "cutoff": number(tags, "ENCUT", 0),
        "functional": _functional(tags, species[0][1] if species else ""),
        "smearing": f"Methfessel-Paxton {smearing}" if smearing > 0 else _SMEARINGS.get(smearing),
        "smearing_width": number(tags, "SIGMA", 0) if smearing >= -1 else None,
        "spin": spin(tags) if "ISPIN" in tags else None,
        "hubbard": _hubbard(tags, [element for element, _ in species]) if "LDAU" in tags else None,
        "options": _options(tags),
    }
    return {key: value for key, value in found.items() if value}


def _meta_gga(tags: Tags) -> str | None:
    name = tags.get("METAGGA", "").upper()
    return None if name in ("F", "T", "--", "NONE", "") else "R2SCAN" if name == "R2SCA" else name


def _functional(tags: Tags, title: str) -> str | None:
    gga = tags.get("GGA", "--").upper()
    name = _FUNCTIONALS.get(gga, gga) if gga != "--" else _FAMILIES.get(title.partition(" ")[0])
    if meta := _meta_gga(tags):
        name = meta[:5].replace("R2SCA", "R2SCAN")  # an OUTCAR keeps five letters
    extras = {"LHFCALC": "exact exchange", "LUSE_VDW": "non-local vdW", "LDAU": "U"}
    parts = [words for tag, words in extras.items() if is_on(tags, tag)]
    if dispersion := number(tags, "IVDW", 0):
        parts.append(f"IVDW {dispersion:g}")
    return " + ".join([name, *parts]) if name else None


def _hubbard(tags: Tags, elements: Sequence[str]) -> dict[str, Any] | None:
    """Return each element's term; None if the lists are incomplete."""
    if not is_on(tags, "LDAU"):
        return {element: {} for element in elements}
    shells, us, js = (
        numbers(tags[tag]) or [] if tag in tags else [default] * len(elements)
        for tag, default in (("LDAUL", 2), ("LDAUU", 0), ("LDAUJ", 0))
    )
    if min(map(len, (shells, us, js))) < len(elements):
        return None
    form = f"LDAUTYPE {((numbers(tags.get('LDAUTYPE', '')) or [2])[0]):g}"
    found: dict[str, Any] = {}
    for element, shell, u, j in zip(elements, shells, us, js, strict=False):
        term = hubbard_term(u, j, SHELLS[int(shell)], form) if 0 <= shell < len(SHELLS) else {}
        found[element] = found.get(element) or term
    return found


def _options(tags: Tags) -> dict[str, Any]:
    """Return the further tags that a run must repeat to give the same energies, unless they are defaults."""
    found: dict[str, Any] = {tag: True for tag in _SWITCHES if is_on(tags, tag)}
    if tags.get("GGA", "--") != "--":
        found["GGA"] = tags["GGA"].upper()
    if meta := _meta_gga(tags):
        found["METAGGA"] = meta
    for switch, constants in _CONSTANTS.items():
        if is_on(tags, switch) or number(tags, switch, 0):
            values = {
                tag: number(tags, tag, 0) for tag in constants if to_number(tags.get(tag, "")) is not None
            }
            found |= {tag: int(value) if tag.startswith("I") else value for tag, value in values.items()}
    if (mixed := round(number(tags, "LMAXMIX", 2))) > 2:
        found["LMAXMIX"] = mixed
    if tags.get("LREAL", "F").upper().lstrip(".")[:1] in ("T", "A", "O"):
        found["LREAL"] = "Auto"
    precisions = {name[0]: name for name in ("Low", "Medium", "High", "Normal", "Single")}
    if precision := precisions.get(tags.get("PREC", "").upper()[:1]):
        found["PREC"] = precision
    return found
