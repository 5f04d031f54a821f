"""Writing sw, tersoff and tersoff/mod: one row of numbers for each triplet of elements.

Rows use LAMMPS's names. A pair term that a row cannot hold is left at zero there, and goes into a table.
"""

from collections.abc import Sequence
from itertools import product
from math import exp

from forcemill.engine.terms import FunctionTerm, Key
from forcemill.formats.lammps.styles import ExportJob, NoExactFormError, PairStyle
from forcemill.formats.parts import BOND_ORDER_ROLES, Functions, has_forms, tersoff_family, values_at

Row = dict[str, float]
Rows = dict[Key, Row]

_HEADINGS = {
    "sw": "epsilon sigma a lambda gamma costheta0 A B p q tol",
    "tersoff": "m gamma lambda3 c d costheta0 n beta lambda2 B R D lambda1 A",
    "tersoff/mod": "beta alpha h eta beta_ters lambda2 B R D lambda1 A n c1 c2 c3 c4 c5",
}
COLUMNS = {style: heading.split() for style, heading in _HEADINGS.items()}
# LAMMPS refuses a negative value in any other column.
SIGNED = {"costheta0", "lambda3", "alpha", "h", "c1", "c2", "c3", "c4", "c5", "c0"}
LARGEST_TOL = 0.01
_SAME = 1e-10  # Å


def sw_entries(term: FunctionTerm, elements: Sequence[str]) -> tuple[Rows, Functions | None]:
    """Return the rows, and the pair functions if the rows hold them."""
    pairs = list(product(elements, repeat=2))
    with_pair = has_forms(term, "sw", ["pair"]) and all(_sw_pair_fits(term, key) for key in pairs)
    rows = {}
    for key in product(elements, repeat=3):
        row = dict.fromkeys(COLUMNS["sw"], 0.0) | {"epsilon": 1.0}
        if angular := values_at(term, "angular", key):
            row |= {"lambda": angular["lambda"], "costheta0": angular["cos0"]}
        if key[1] == key[2] and (radial := values_at(term, "radial", key)):
            pair = values_at(term, "pair", key) if with_pair else {}
            row |= _sw_bond(radial, pair)
        rows[key] = _allowed(row, "sw", key)
    return rows, term.functions.get("pair") if with_pair else None


def _sw_pair_fits(term: FunctionTerm, key: Key) -> bool:
    pair, radial = values_at(term, "pair", key), values_at(term, "radial", key)
    if not (pair and radial):
        return not pair
    whole = min(pair["cutoff"], radial["cutoff"]) >= radial["a2"] - _SAME
    signs = min(pair["B"], pair["delta"]) > 0 and min(pair["A"], pair["p"], pair["q"]) >= 0
    return whole and signs and abs(pair["a1"] - radial["a2"]) < _SAME


def _sw_bond(radial: Row, pair: Row) -> Row:
    # Without a pair term, any length will do for σ. This one lets `tol` say where the function is cut.
    sigma = pair["delta"] if pair else abs(radial["gamma"]) or 1.0
    row = {"sigma": sigma, "a": radial["a2"] / sigma, "gamma": radial["gamma"] / sigma}
    if pair:
        attraction = pair["B"] / sigma ** pair["q"]
        row |= {"A": attraction, "B": pair["A"] / sigma ** pair["p"] / attraction}
        row |= {"p": pair["p"], "q": pair["q"]}
    if radial["cutoff"] < radial["a2"] - _SAME:
        row["tol"] = exp(sigma / (radial["cutoff"] - radial["a2"]))
        if row["tol"] > LARGEST_TOL * (1 + 1e-9):
            raise NoExactFormError("a three-body function is cut off before its radius a2")
    return row


def tersoff_entries(term: FunctionTerm, elements: Sequence[str]) -> tuple[str, Rows, Functions | None]:
    """Return the style, its rows, and the pair functions if the rows hold them."""
    roles, family = BOND_ORDER_ROLES, tersoff_family(term)
    if family is None:
        raise NoExactFormError("its bond order is made of other functions than LAMMPS's Tersoff styles have")
    style = family.replace("-", "/")
    with_pair = has_forms(term, family, ["pair"]) and all(
        _tersoff_pair_fits(term, key) for key in product(elements, repeat=2)
    )
    rows = {}
    for key in product(elements, repeat=3):
        found = {role: values_at(term, role, key) for role in (*roles, "pair")}
        row = dict.fromkeys(COLUMNS[style], 0.0) | _NEUTRAL[style]
        if all(found[role] for role in roles[2:]):
            row |= _taper(found["reach"]) | (_angles if family == "tersoff" else _mod_angles)(found)
        if key[1] == key[2] and found["attraction"] and found["bond_order"]:
            taper = _taper(found["attraction"])
            if found["reach"] and any(abs(taper[name] - row[name]) > _SAME for name in taper):
                raise NoExactFormError(
                    f"the bond {key[0]}-{key[1]} and its bond order have different cutoffs"
                )
            row |= taper | _bond(found["attraction"], found["bond_order"])
            if with_pair and found["pair"]:
                row |= {"A": found["pair"]["A"], "lambda1": found["pair"]["lambda1"]}
        rows[key] = _allowed({name: row[name] for name in COLUMNS[style]}, style, key)
    return style, rows, term.functions.get("pair") if with_pair else None


# For triplets that the term leaves out: no energy, and nothing to divide by zero.
_NEUTRAL = {
    "tersoff": {"m": 1.0, "d": 1.0, "n": 1.0},
    "tersoff/mod": {"beta": 1.0, "eta": 1.0, "beta_ters": 1.0, "n": 1.0, "c3": 1.0},
}


def _tersoff_pair_fits(term: FunctionTerm, key: Key) -> bool:
    pair, attraction = values_at(term, "pair", key), values_at(term, "attraction", key)
    if not (pair and attraction):
        return not pair
    same = all(abs(pair[name] - attraction[name]) < _SAME for name in ("inner", "outer"))
    return same and pair["cutoff"] >= pair["outer"] - _SAME and min(pair["A"], pair["lambda1"]) >= 0


def _taper(values: Row) -> Row:
    if values["cutoff"] < values["outer"] - _SAME:
        raise NoExactFormError("a function is cut off before its outer radius")
    return {"R": (values["outer"] + values["inner"]) / 2, "D": (values["outer"] - values["inner"]) / 2}


def _exponent(m: float, factor: float) -> float:
    if m in (1, 3) or factor == 0:
        return m if m in (1, 3) else 1.0
    raise NoExactFormError(
        f"the power of r_ij − r_ik in its bond order is {m:g}, and LAMMPS has only 1 and 3"
    )


def _angles(found: dict[str, Row]) -> Row:
    angular, factor = found["angular"], found["asymmetry"]["lambda3"]
    row = {
        "gamma": angular["gamma"],
        "c": abs(angular["c"]),
        "d": abs(angular["d"]),
        "costheta0": angular["h"],
    }
    return row | {"m": _exponent(found["asymmetry"]["m"], factor), "lambda3": factor}


def _mod_angles(found: dict[str, Row]) -> Row:
    # LAMMPS raises α to the power too: exp((α Δr)^β), where the paper has exp(α Δr^β).
    alpha = found["asymmetry"]["alpha"]
    power = _exponent(found["asymmetry"]["m"], alpha)
    return found["angular"] | {"beta": power, "alpha": (1 if alpha > 0 else -1) * abs(alpha) ** (1 / power)}


def _bond(attraction: Row, order: Row) -> Row:
    row = {"B": attraction.get("chi", 1.0) * attraction["B"], "lambda2": attraction["lambda2"]}
    if "delta" not in order:
        return row | {"beta": order["beta"], "n": order["n"]}
    if order["delta"] <= 0:
        raise NoExactFormError("the exponent delta of its bond order is not positive")
    return row | {"eta": order["eta"], "n": 0.5 / order["delta"]}


def _allowed(row: Row, style: str, key: Key) -> Row:
    for name, value in row.items():
        if value < 0 and name not in SIGNED:
            raise NoExactFormError(
                f"{name} of {'-'.join(key)} would be {value:.4g}, and LAMMPS's {style} needs it positive"
            )
    return row


def write_rows(style: str, rows: Rows, job: ExportJob) -> PairStyle:
    text = [job.comments(), f"# element1 element2 element3 {_HEADINGS[style]}\n"]
    for key, row in rows.items():
        text.append(" ".join([*key, *(repr(float(row[name])) for name in COLUMNS[style])]) + "\n")
    return job.many_body(style, "".join(text))
