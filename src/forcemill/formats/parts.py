"""A potential taken apart by kernel, which is how other programs want it, whatever its families."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from forcemill.engine.covalent import COVALENT_FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import FAMILIES, ROLES
from forcemill.engine.terms import FunctionTerm, Key, Term

Functions = dict[Key, Function]
"""One role of one term. A missing key contributes nothing."""
BOND_ORDER_ROLES = ("attraction", "bond_order", "reach", "angular", "asymmetry")


class Band(NamedTuple):
    """One embedded density. Without a role for it (``embedding`` is None), the density is the energy."""

    term: FunctionTerm
    embedding: Functions | None
    density: Functions
    radial: Functions
    angular: Functions


class Multipoles(NamedTuple):
    dipole: Functions
    quadrupole: Functions


@dataclass
class ExportParts:
    """Writers remove what they have written."""

    elements: tuple[str, ...]
    pairs: list[Functions] = field(default_factory=list)
    constants: list[Functions] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    multipoles: list[Multipoles] = field(default_factory=list)
    bond_orders: list[FunctionTerm] = field(default_factory=list)
    others: list[Term] = field(default_factory=list)

    def take_pair(self, functions: Functions | None) -> None:
        self.pairs = [other for other in self.pairs if other is not functions]

    def take_constants(self) -> dict[str, float]:
        """Remove the constants, and return their sum for each element in eV."""
        constants, self.constants = self.constants, []
        return {
            element: sum((float(function(0.0)) for function in summands(constants, (element,))), 0.0)
            for element in self.elements
        }


def take_apart(potential: Potential) -> ExportParts:
    parts = ExportParts(potential.elements)
    for term in potential.terms:
        if not isinstance(term, FunctionTerm):
            parts.others.append(term)
            continue
        for kernel, roles in FAMILIES[term.family]:
            first, *rest = (term.functions.get(role or "", {}) for role in roles)
            if not (first or any(rest)):
                continue
            if kernel == "pair":
                parts.pairs.append(first)
            elif kernel == "constant":
                parts.constants.append(first)
            elif kernel == "embedding":
                parts.bands.append(Band(term, first if roles[0] else None, *rest))
            elif kernel == "multipole":
                parts.multipoles.append(Multipoles(first, *rest))
            elif kernel == "bond_order":
                parts.bond_orders.append(term)
            else:
                parts.others.append(term)
    return parts


def summands(roles: Iterable[Functions], key: Key) -> list[Function]:
    return [functions[key] for functions in roles if key in functions]


def held_by(roles: Iterable[Functions]) -> list[Function]:
    """Return every function once."""
    return list(dict.fromkeys(function for functions in roles for function in functions.values()))


def ignores_centre(functions: Functions, centres: Sequence[str]) -> bool:
    """Tell whether these central elements all have the same function for the same neighbours."""
    return all(functions.get((centre, *key[1:])) is functions[key] for key in functions for centre in centres)


def has_forms(term: FunctionTerm, family: str, roles: Iterable[str]) -> bool:
    return all(
        isinstance(function, Analytic) and function.form == COVALENT_FORMS[family][role]
        for role in roles
        for function in term.functions.get(role, {}).values()
    )


def values_at(term: FunctionTerm, role: str, triplet: Key) -> dict[str, float]:
    """Return the parameters and cutoff of the function that serves a triplet; nothing if there is none."""
    function = term.functions.get(role, {}).get(triplet[: ROLES[role].arity])
    if not isinstance(function, Analytic):
        return {}
    return {name: parameter.at() for name, parameter in function.named().items()} | {
        "cutoff": function.cutoff
    }


def tersoff_family(term: FunctionTerm) -> str | None:
    """Return the Tersoff form that a bond-order term has, whatever its pair function is."""
    return next(
        (each for each in ("tersoff", "tersoff-mod") if has_forms(term, each, BOND_ORDER_ROLES)), None
    )
