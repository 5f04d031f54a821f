"""Files for IMD, laid out as potfit writes them: tables in r², and parameter lines for covalent forms."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement, product
from math import inf, isclose, isfinite
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.output import write_text
from forcemill.engine.functions.kinds import Analytic, Function, Spline
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key
from forcemill.formats import sampling
from forcemill.formats.imd_charges import take_charges
from forcemill.formats.parts import (
    BOND_ORDER_ROLES,
    Band,
    ExportParts,
    Functions,
    has_forms,
    held_by,
    summands,
    take_apart,
    tersoff_family,
    values_at,
)
from forcemill.formats.probes import argument_ranges

logger = logging.getLogger(__name__)

STEPS = 5_000
_WALL = 500.0  # eV; times the cube of the density beyond an embedding table, in potfit's files
_Column = tuple[Floats, Floats]  # arguments, values
_Setting = tuple[str, Key, float]  # keyword, the elements that IMD indexes it by, value
# IMD's keyword: our name.
_SW_PAIR = {"a": "A", "b": "B", "p": "p", "q": "q", "de": "delta", "a1": "a1"}
_TERSOFF_PAIR = {"a": "A", "b": "B", "la": "lambda1", "mu": "lambda2"}
_TERSOFF = {
    "tersoff": _TERSOFF_PAIR | {name: name for name in ("ga", "n", "c", "d", "h")},
    "tersoff-mod": _TERSOFF_PAIR
    | {"eta": "eta", "delta": "delta", "alpha": "alpha", "beta": "m"}
    | {name: name for name in ("c1", "c2", "c3", "c4", "c5", "h")},
}


def write_imd(potential: Potential, folder: PathName) -> None:
    prefix = "".join(letter for letter in "".join(potential.elements) if letter.isalnum())
    for name, text in imd_files(potential, prefix).items():
        write_text(Path(folder, name), text)


def imd_files(
    potential: Potential,
    prefix: str,
    steps: int = STEPS,
    first_distance: float | None = None,
    extend: float | None = None,
) -> dict[str, str]:
    """Return each file's name and text. Tables of analytic forms start at ``first_distance`` (Å).

    With ``extend``, the files are potfit's: splines reach that many knot spacings past their ends and go
    on by its rules, and what IMD lacks is left out with a warning instead of being refused.
    """
    potential = potential.at(None)
    parts = take_apart(potential)
    sized = extend is None and any(band.embedding for band in parts.bands)
    ranges = argument_ranges(potential) if sized else {}
    tables = _Tables(potential.elements, steps, first_distance or sampling.INNERMOST, extend, ranges)
    files = {f"{prefix}.{name}.pot": text for name, text in _parameter_files(parts)}
    if files and parts.pairs:
        logger.warning("IMD must add the pair table %s_phi.imd.pt to the covalent potential.", prefix)
    if charges := take_charges(potential, parts, as_potfit=extend is not None):
        files[f"{prefix}_charges.imd"] = charges
    files |= {f"{prefix}_{name}.imd.pt": _table_text(columns) for name, columns in tables.of(parts)}
    lacking = [f"its {term.family} term" for term in (*parts.others, *parts.bond_orders)]
    lacking += ["its angular term" if band.angular else "its second band" for band in parts.bands]
    lacking += ["a second set of multipoles"] * bool(parts.multipoles)
    if lacking and extend is None:
        raise _no_form(f"IMD has nothing for {' or '.join(lacking)}")
    if lacking:
        logger.warning("The IMD files lack part of the potential: %s.", ", ".join(lacking))
    if any(parts.take_constants().values()):
        logger.warning("The IMD files lack the constant energy per atom, which changes no force.")
    return files


def _no_form(reason: str) -> InputError:
    return InputError(f"this potential has no exact IMD form: {reason}", remedy="export it in another format")


@dataclass
class _Tables:
    elements: Sequence[str]
    steps: int
    first_distance: float
    extend: float | None
    ranges: sampling.Ranges

    def of(self, parts: ExportParts) -> Iterator[tuple[str, list[_Column]]]:
        """Yield the tables by name, and remove from ``parts`` what they hold."""
        band = next((band for band in parts.bands if band.embedding), None)
        if parts.pairs or band:
            yield "phi", self.radial(parts.pairs, cubic=not (band and band.angular))
        if band is None:
            return
        parts.bands = [other for other in parts.bands if other is not band]
        constants = parts.take_constants()
        yield "rho", self.radial([band.density], cubic=False)
        yield "F", [self.embedding(band.embedding or {}, each, constants[each]) for each in self.elements]
        if band.angular:
            yield "f_meam", self.radial([band.radial], cubic=False)
            yield "g_meam", [self.angular(band, centre) for centre in self.elements]
        elif parts.multipoles:
            dipole, quadrupole = parts.multipoles.pop(0)
            yield "upot", self.radial([dipole], cubic=True)
            yield "wpot", self.radial([quadrupole], cubic=True)

    def margin(self, function: Function) -> float:
        return 0.0 if isinstance(function, Analytic) else (self.extend or 0) * sampling.knot_spacing(function)

    def continued(self, function: Function, cubic: bool) -> Function:
        """Return a spline that goes on below its first knot as in potfit's files."""
        if self.extend is None or not isinstance(function, Spline):
            return function
        first, last = function.knots[[0, -1]].tolist()
        return replace(function, linear_outside=(-inf if cubic else first, last))

    def radial(self, roles: Sequence[Functions], cubic: bool) -> list[_Column]:
        columns = []
        for key in product(self.elements, repeat=2):
            functions = [self.continued(function, cubic) for function in summands(roles, key)]
            starts = [
                max(0.0, knots[0] - self.margin(each)) if (knots := sampling.knot_range(each)) else None
                for each in functions
            ]
            first = min((self.first_distance if start is None else start for start in starts), default=0.0)
            cutoff = sampling.cutoff_of(functions) or sampling.cutoff_of(held_by(roles)) or 1.0
            squares = np.linspace(first**2, cutoff**2, self.steps + 1)
            values = sampling.sample_radial(functions, np.sqrt(squares))[0]
            values[-1] = 0.0
            columns.append((squares, sampling.made_finite(np.sqrt(squares), values, "-".join(key))))
        return columns

    def embedding(self, embedding: Functions, element: str, constant: float) -> _Column:
        functions = summands([embedding], (element,))
        low, high = sampling.density_range(functions, self.ranges)
        wall = inf
        for function in functions:
            knots = sampling.knot_range(function)
            if knots and self.extend is not None:
                low, high, wall = knots[0] - self.margin(function), knots[1] + self.margin(function), knots[1]
            elif not (knots or function.seen) and isfinite(function.cutoff):
                low, high = 0.0, function.cutoff  # the range that its author gave
        rho = np.linspace(low, high, self.steps + 1)
        values = sampling.made_finite(rho, sampling.sample(functions, rho)[0], f"the embedding of {element}")
        return rho, values + constant + _WALL * np.maximum(rho - wall, 0.0) ** 3

    def angular(self, band: Band, centre: str) -> _Column:
        functions = {band.angular.get((centre, *rest)) for rest in product(self.elements, repeat=2)}
        if len(functions) > 1:
            raise _no_form("its angular functions depend on the neighbours' elements, and IMD's do not")
        function = functions.pop()
        cosines = np.linspace(*((function and sampling.knot_range(function)) or (-1.0, 1.0)), self.steps + 1)
        return cosines, sampling.sample([function] if function else [], cosines)[0]


def _table_text(columns: list[_Column]) -> str:
    spans = "".join(f"{x[0]:.16e} {x[-1]:.16e} {(x[-1] - x[0]) / (len(x) - 1):.16e}\n" for x, _ in columns)
    blocks = "".join(sampling.column(values) + "\n" for _, values in columns)
    return f"#F 2 {len(columns)}\n#E\n{spans}\n{blocks}"


def _parameter_files(parts: ExportParts) -> Iterator[tuple[str, str]]:
    """Yield the lines of one covalent term, and remove it from ``parts``."""
    for band in parts.bands:
        if band.embedding is None and has_forms(band.term, "sw", ("pair", "radial", "angular")):
            parts.bands = [other for other in parts.bands if other is not band]
            parts.take_pair(band.term.functions.get("pair"))
            yield "sw", _lines("stiweb", _sw_settings(band.term, parts.elements), parts.elements)
            return
    for term in parts.bond_orders:
        if (family := tersoff_family(term)) and has_forms(term, family, ["pair"]):
            parts.bond_orders.remove(term)
            parts.take_pair(term.functions.get("pair"))
            settings = _tersoff_settings(term, family, parts.elements)
            yield family.replace("-", ""), _lines("ters", settings, parts.elements)
            return


def _values(term: FunctionTerm, roles: Sequence[str], key: Key) -> dict[str, float]:
    """Return the parameters of the functions in these roles; the first to have a name gives it."""
    found = [values_at(term, role, key) for role in roles]
    if not all(found):
        raise _no_form(f"it has no parameters for {'-'.join(key)}")
    return {name: value for values in reversed(found) for name, value in values.items()}


def _sw_settings(term: FunctionTerm, elements: Sequence[str]) -> Iterator[_Setting]:
    for i, j, k in product(elements, repeat=3):
        values = _values(term, ("pair", "radial", "angular"), (i, j, k))
        if not isclose(values["cos0"], -1 / 3, rel_tol=1e-6):
            raise _no_form("IMD's Stillinger-Weber form has the tetrahedral angle only")
        for keyword, name in (_SW_PAIR | {"ga": "gamma", "a2": "a2"}).items():
            yield keyword, (i, j), values[name]
        yield "la", (j, k, i), values["lambda"]


def _tersoff_settings(term: FunctionTerm, family: str, elements: Sequence[str]) -> Iterator[_Setting]:
    radii = {"r_cut": "outer", "r0": "inner"} if family == "tersoff" else {"r0": "inner", "r_cut": "outer"}
    for i, j, k in product(elements, repeat=3):
        values = _values(term, ("pair", *BOND_ORDER_ROLES), (i, j, k))
        if family == "tersoff":
            if values["lambda3"]:
                raise _no_form("IMD's Tersoff form has no λ₃")
            # IMD's ω is 1 where atom k is of the central element.
            like = values_at(term, "angular", (i, j, i))["gamma"]
            values["ga"] = values["beta"] * like
        for keyword, name in _TERSOFF[family].items():
            yield keyword, (i, j), values[name]
        for role, pair in (("pair", (i, j)), ("attraction", (i, j)), ("reach", (i, k))):
            for keyword, name in radii.items():
                yield keyword, pair, values_at(term, role, (i, j, k))[name]
        if family == "tersoff":
            if i == j and values["chi"] != 1:
                raise _no_form("IMD's χ is 1 for like atoms")
            yield "chi", (i, j), values["chi"]
            yield "om", (i, k), values["gamma"] / like if like else 1.0


def _lines(stem: str, settings: Iterator[_Setting], elements: Sequence[str]) -> str:
    """Return a line for each keyword. Our finer indexing must give one value for each of IMD's places."""
    table: dict[str, dict[Key, float]] = {}
    for keyword, key, value in settings:
        place = (*sorted(key[:2], key=elements.index), *key[2:])
        if not isclose(table.setdefault(keyword, {}).setdefault(place, value), value, rel_tol=1e-6):
            raise _no_form(f"IMD has one {stem}_{keyword} for {'-'.join(place[:2])}, and it has several")
    pairs: list[Key] = list(combinations_with_replacement(elements, 2))
    text = ""
    for keyword, values in table.items():
        places = list(combinations(elements, 2)) if keyword in ("chi", "om") else pairs
        if len(next(iter(values))) == 3:
            places = [(*pair, centre) for pair in pairs for centre in elements]
        if places:
            text += f"{stem}_{keyword} {' '.join(repr(float(values[place])) for place in places)}\n"
    return text
