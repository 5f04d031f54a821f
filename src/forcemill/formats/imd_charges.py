"""The lines of IMD's parameter file for charges and induced dipoles, which IMD sums itself."""

from collections.abc import Iterable
from itertools import combinations_with_replacement
from math import sqrt

from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.ionic.charges import charges_of
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.parts import ExportParts
from forcemill.formats.potfit.build import POTFIT_COULOMB_CONSTANT

# The forms that potfit shifts to zero at the charges' cutoff, and IMD's keywords for their parameters.
_SHORT_RANGE = {
    "ms_shifted": ("ms_D", "ms_gamma", "ms_r0"),
    "buck_shifted": ("buck_a", "buck_sigma", "buck_c"),
}


def take_charges(potential: Potential, parts: ExportParts, as_potfit: bool) -> str | None:
    """Return the lines, and remove from ``parts`` what they describe.

    Charges without dipoles are left to the pair table, which holds any damping exactly, unless the files
    are to be potfit's.
    """
    terms = [term for term in potential.terms if isinstance(term, FunctionTerm)]
    coulomb = [term for term in terms if term.family == "coulomb"]
    dipoles = [term for term in parts.others if isinstance(term, DipoleTerm)]
    charges = charges_of(coulomb[0]) if len(coulomb) == 1 else None
    if not charges or tuple(charges.values) != parts.elements or not (len(dipoles) == 1 or as_potfit):
        return None
    if charges.variant == "dsf":  # these lines cannot say so
        return None
    parts.take_pair(coulomb[0].functions["pair"])
    parts.constants = [each for each in parts.constants if each is not coulomb[0].functions["constant"]]

    ratio = charges.constant / POTFIT_COULOMB_CONSTANT
    lines = _line("charge", (sqrt(ratio) * charge.at() for charge in charges.values.values()))
    table = next((term.functions["pair"] for term in terms if "pair" in term.functions), {})
    pairs = [table.get(pair) for pair in combinations_with_replacement(parts.elements, 2)]
    forms = [each for each in pairs if isinstance(each, Analytic)]
    if len(forms) == len(pairs) and len({each.form for each in forms}) == 1:
        for place, keyword in enumerate(_SHORT_RANGE.get(forms[0].form.name, ())):
            lines += _line(keyword, (each.parameters[place].at() for each in forms))
    lines += _line("ew_rcut", [charges.cutoff]) + _line("ew_kappa", [charges.kappa.at()])
    lines += _line("r_cut", (each.cutoff if each else 0.0 for each in pairs))
    if len(dipoles) == 1:
        parts.others.remove(term := dipoles[0])
        lines += _line("dp_alpha", (ratio * each.at() for each in term.polarisabilities.values()))
        lines += _line("dp_b", (each.at() for each in term.decays.values()))
        lines += _line("dp_c", (each.at() / ratio for each in term.strengths.values()))
    return lines


def _line(keyword: str, values: Iterable[float]) -> str:
    return f"{keyword} {' '.join(repr(float(value)) for value in values)}\n"
