"""Where each family is defined."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError, suggestion
from forcemill.families.family import Family

if TYPE_CHECKING:
    from forcemill.engine.potential import Potential

# The search tries the suitable ones in this order.
FAMILIES = {
    "pair": "forcemill.families.splines:PAIR",
    "eam": "forcemill.families.splines:EAM",
    "adp": "forcemill.families.splines:ADP",
    "ang": "forcemill.families.splines:ANG",
    "meam": "forcemill.families.splines:MEAM",
    "tbmeam": "forcemill.families.splines:TBMEAM",
    "eam/fs": "forcemill.families.splines:EAM_FS",
    "tbeam": "forcemill.families.splines:TBEAM",
    "sw": "forcemill.families.covalent:SW",
    "tersoff": "forcemill.families.covalent:TERSOFF",
    "tersoff-mod": "forcemill.families.covalent:TERSOFF_MOD",
    "coulomb": "forcemill.families.ionic:COULOMB",
    "dipole": "forcemill.families.ionic:DIPOLE",
    "snap": "forcemill.families.linear.snap:SNAP",
    "ace": "forcemill.families.linear.ace:ACE",
    "nn": "forcemill.families.network:NETWORK",
    "kim": "forcemill.families.external:KIM",
    "python": "forcemill.families.external:PYTHON",
}
DEFAULT_FAMILY = "eam"
_CORE_CITATION = (
    "Core: J. F. Ziegler, J. P. Biersack and U. Littmark, The Stopping and Range of Ions in Solids "
    "(Pergamon, 1985)"
)


def family_named(name: str) -> Family:
    if name not in FAMILIES:
        raise InputError(
            f"there is no family {name!r}", place="model.family", remedy=suggestion(name, FAMILIES)
        )
    family: Family = resolve_name(FAMILIES[name])
    return family


def family_of(potential: "Potential") -> Family:
    """Return the family that fitted a potential or, for one from elsewhere, the family that could."""
    name = potential.family if potential.family in FAMILIES else _recognised(potential)
    if name not in FAMILIES:
        raise InputError(
            f"a {name} potential cannot be refitted", place="model.start", remedy="name a family"
        )
    return family_named(name)


def citations_of(potential: "Potential") -> list[str]:
    """Return the papers on the methods in a potential, frozen terms and the core included."""
    used = {potential.family, *(term.family for term in potential.terms)}
    citations = [family_named(name).citation for name in FAMILIES if name in used]
    citations += [_CORE_CITATION for term in potential.terms if term.is_core]
    return [citation for citation in dict.fromkeys(citations) if citation]


def _recognised(potential: "Potential") -> str:
    """A term has its family's name, except where several families share one kind of term."""
    from forcemill.engine.functions.kinds import Analytic
    from forcemill.fitting.starts.warm import main_term

    terms = potential.own_terms
    names, main = [term.family for term in terms], main_term(terms)
    name = next((term.family for term in terms if not term.charged and term.family != "pair"), "pair")
    is_analytic = not main or all(isinstance(function, Analytic) for *_, function in main.distinct())
    if name == "pair" and "coulomb" in names and is_analytic:
        return "dipole" if "dipole" in names else "coulomb"
    if name == "eam" and main:
        densities = main.functions["density"]
        if any(function is not densities.get((j, j)) for (_, j), function in densities.items()):
            return "eam/fs"
    return name
