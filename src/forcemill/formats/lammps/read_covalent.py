"""Reading sw, tersoff, tersoff/mod and tersoff/mod/c."""

import logging
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from math import inf, isclose, log
from typing import NamedTuple

from forcemill.base.text import quoted, to_number
from forcemill.engine.covalent import COVALENT_FORMS, covalent_term
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key, Term, indexed
from forcemill.formats.lammps.covalent import COLUMNS, LARGEST_TOL, SIGNED, Row
from forcemill.formats.lammps.lines import Lines, element_of
from forcemill.formats.parts import Functions

logger = logging.getLogger(__name__)

STYLES = COLUMNS | {"tersoff/mod/c": [*COLUMNS["tersoff/mod"], "c0"]}
# A fit that starts from the file keeps these: ranges, whole powers, and what another parameter repeats.
_FIXED = {"a1", "a2", "p", "q", "cos0", "inner", "outer", "m", "chi"}
_ANY_SIGN = SIGNED | {"cos0"}
# LAMMPS takes these from the row (i, j, j) or (j, i, i), whichever the atoms' numbers give.
_OF_THE_PAIR = {"sw": ("A", "B", "p", "q", "delta", "a1"), "tersoff": ("A", "lambda1", "inner", "outer")}
# Likewise from (i, j, k) or (i, k, j).
_OF_THE_ANGLE = {"sw": ("lambda", "cos0"), "tersoff": ()}
_ROUNDING = 1e-4  # relative; rows that differ by less were meant to be the same


class TripletEntry(NamedTuple):
    place: int
    key: Key
    numbers: list[float]


def entries_of(lines: Lines) -> Iterator[TripletEntry]:
    """Yield each entry: three names, then numbers up to the next line that starts with a name."""
    while lines.peek():
        words = lines.words("three elements")
        place = lines.place
        while len(words) < 3:
            words += lines.words("three elements")
        if any(to_number(word) is not None for word in words[:3]):
            raise lines.error(f"expected three elements, found {quoted(' '.join(words[:3]))}")
        numbers = [lines.number(word) for word in words[3:]]
        while (ahead := lines.peek()) and (to_number(ahead[0]) is not None or not ahead[0][0].isalpha()):
            numbers += map(lines.number, lines.words("numbers"))
        yield TripletEntry(place, tuple(words[:3]), numbers)


def covalent_style(lines: Lines, hint: str | None) -> str:
    """Tell the styles apart by the length of their first entry. One too short for the hint is faulty."""
    entry = next(entries_of(lines), None)
    count = len(entry.numbers) if entry else 0
    nearest = min(STYLES, key=lambda style: abs(len(STYLES[style]) - count))
    if hint in STYLES and (len(STYLES[nearest]) != count or len(STYLES[hint]) > count):
        return hint
    return nearest


def read_covalent(lines: Lines, style: str, wanted: Sequence[str] | None) -> Potential:
    entries: dict[Key, TripletEntry] = {}
    for entry in entries_of(lines):
        if len(entry.numbers) != len(STYLES[style]):
            raise lines.error(
                f"the entry {' '.join(entry.key)} has {len(entry.numbers)} numbers",
                f"{style} needs {len(STYLES[style])}: {' '.join(STYLES[style])}",
                entry.place,
            )
        if entry.key in entries:
            raise lines.error(f"a second entry for {' '.join(entry.key)}", "keep one of them", entry.place)
        entries[entry.key] = entry
    if not entries:
        raise lines.error("holds no entry", f"give three elements and {' '.join(STYLES[style])}")
    labels = list(dict.fromkeys(key[position] for position in range(3) for key in entries))
    elements = lines.chosen(labels, wanted or _mixable(labels, entries, lines))
    rows, places = {}, {}
    for key in product(elements, repeat=3):
        if key not in entries:
            raise lines.error(f"the file ends without an entry for {' '.join(key)}", "add one")
        named = tuple(elements[label] for label in key)
        rows[named], places[named] = _checked(entries[key], style, lines), entries[key].place

    family = "tersoff-mod" if style.startswith("tersoff/mod") else style
    convert = {"sw": _from_sw, "tersoff": _from_tersoff, "tersoff-mod": _from_mod}[family]
    parameters = _shared({key: convert(row) for key, row in rows.items()}, family, places, lines)
    term = covalent_term(family, parameters)
    terms: list[Term] = [term]
    if style == "sw":
        _apply_tol(term, rows)
    elif style == "tersoff/mod/c":
        terms.append(_taper_term(rows, tuple(elements.values())))
    return Potential(tuple(elements.values()), terms, provenance={"lammps_types": list(elements)})


def _mixable(labels: list[str], entries: dict[Key, TripletEntry], lines: Lines) -> list[str]:
    """Return the most labels that the file mixes with each other; it may be a library of alternatives."""
    mixed = {frozenset(pair) for key in entries for pair in combinations(key, 2)}
    groups = []
    for first in labels:
        group = [first]
        for label in labels:
            fresh = element_of(label) not in map(element_of, group)
            if fresh and all(frozenset((label, other)) in mixed for other in group):
                group.append(label)
        groups.append(sorted(group, key=labels.index))
    chosen = max(groups, key=len)
    if chosen != labels:
        logger.warning(
            "%s does not mix all of %s, so only %s are read; a pair.in can choose others",
            lines.path,
            ", ".join(labels),
            ", ".join(chosen),
        )
    return chosen


def _checked(entry: TripletEntry, style: str, lines: Lines) -> Row:
    row = dict(zip(STYLES[style], entry.numbers, strict=True))
    faults = [f"{name} is negative" for name, value in row.items() if value < 0 and name not in SIGNED]
    if style != "sw":
        power = STYLES[style][0]
        faults += [f"{power} is {row[power]:g}, not 1 or 3"] * (row[power] not in (1, 3))
        faults += ["D exceeds R"] * (row["D"] > row["R"])
        faults += ["n is zero"] * (row["n"] == 0 and row["B"] > 0 and entry.key[1] == entry.key[2])
        faults += [f"beta_ters is {row.get('beta_ters')}, not 1"] * (row.get("beta_ters", 1) not in (0, 1))
    if faults:
        cause = f"the entry {' '.join(entry.key)} is not valid for {style}: {faults[0]}"
        raise lines.error(
            cause, "correct it; if the file is for another style, it cannot be read", entry.place
        )
    return row


def _from_sw(row: Row) -> Row:
    sigma, strength = row["sigma"], row["epsilon"] * row["A"]
    pair = {"A": strength * row["B"] * sigma ** row["p"], "B": strength * sigma ** row["q"]}
    pair |= {"p": row["p"], "q": row["q"], "delta": sigma, "a1": row["a"] * sigma}
    radial = {"gamma": row["gamma"] * sigma, "a2": row["a"] * sigma}
    return pair | radial | {"lambda": row["lambda"] * row["epsilon"], "cos0": row["costheta0"]}


def _from_tersoff(row: Row) -> Row:
    return row | _radii(row) | {"chi": 1.0, "h": row["costheta0"], "n": row["n"] or 1.0, "d": row["d"] or 1.0}


def _from_mod(row: Row) -> Row:
    powers = {"m": row["beta"], "alpha": row["alpha"] ** int(row["beta"]), "delta": 0.5 / (row["n"] or 1.0)}
    return row | _radii(row) | powers


def _radii(row: Row) -> Row:
    return {"inner": row["R"] - row["D"], "outer": row["R"] + row["D"]}


def _shared(
    rows: dict[Key, Row], family: str, places: dict[Key, int], lines: Lines
) -> dict[Key, dict[str, Parameter]]:
    """Make the parameters. What LAMMPS takes from either of two rows is one parameter, their mean."""
    kind, forms = family.removesuffix("-mod"), COVALENT_FORMS[family].values()
    entries: dict[Key, dict[str, Parameter]] = {key: {} for key in rows}
    for (i, j, k), row in rows.items():
        for name in dict.fromkeys(name for form in forms for name in form.parameters):
            twin = (j, i, i) if j == k and name in _OF_THE_PAIR[kind] else (i, j, k)
            twin = (i, k, j) if name in _OF_THE_ANGLE[kind] else twin
            if name in entries[twin]:
                entries[i, j, k][name] = entries[twin][name]
                continue
            if not isclose(row[name], rows[twin][name], rel_tol=_ROUNDING):
                logger.warning(
                    "%s, lines %d and %d: the entries disagree on %s, so LAMMPS's result depends on how "
                    "atoms are numbered; their mean is used",
                    *(lines.path, places[i, j, k], places[twin], name),
                )
            value, lower = (row[name] + rows[twin][name]) / 2, -inf if name in _ANY_SIGN else 0.0
            entries[i, j, k][name] = Parameter(name, value, lower, fixed=name in _FIXED)
    return entries


def _apply_tol(term: FunctionTerm, rows: dict[Key, Row]) -> None:
    """A positive `tol` cuts a bond where the slower of its two exponentials has fallen to that size."""
    for (i, j, k), row in rows.items():
        if j == k and row["tol"] > 0:
            cut = row["sigma"] * (row["a"] + min(row["gamma"], 1.0) / log(min(row["tol"], LARGEST_TOL)))
            for function in (term.functions["pair"][i, j], term.functions["radial"][i, j]):
                assert isinstance(function, Analytic)
                function.cutoff = cut


def _taper_term(rows: dict[Key, Row], elements: Sequence[str]) -> FunctionTerm:
    """Return what tersoff/mod/c adds: c0 times the cutoff function, for each pair."""

    def taper(pair: Key) -> Analytic:
        row = rows[(*pair, pair[1])]
        inner, outer = _radii(row).values()
        return Analytic.of(
            COVALENT_FORMS["tersoff-mod"]["pair"], [row["c0"], 0, inner, outer], outer, fixed=True
        )

    functions: Functions = indexed("pair", elements, "{ij}", taper)
    return FunctionTerm("pair", {"pair": functions})
