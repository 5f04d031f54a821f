"""The start of the short-range term between ions."""

from collections.abc import Sequence
from math import exp, inf

from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.terms import FunctionTerm, Key, Term, indexed
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.model import ChargeSettings


def short_range_term(scales: Scales, elements: Sequence[str], settings: ChargeSettings | None) -> Term:
    scales.radial_knots(scales.cutoff)  # refuses a cutoff that leaves no neighbours

    def short_range(pair: Key) -> Function:
        bond = max(scales.bonds[name] for name in pair)
        # Unlike ions touch. Like ones meet across an octahedron's edge, and mostly feel their charges.
        contact, push = (bond, 0.6) if pair[0] != pair[1] else (1.4 * bond, 0.05)  # Å, eV
        if settings and settings.short_range == "buck":
            name, rho = "buck_sc", 0.15 * bond
            parameters = [
                Parameter("A", push * exp(contact / rho), 1e-3, inf),
                Parameter("rho", rho, 0.05 * bond, 0.5 * bond),
                Parameter("C", push / 10 * (contact / rho) ** 6, 0.0, inf),
            ]
        else:
            name = "morse_sc"
            parameters = [
                Parameter("D", push / 10, 1e-6, 20.0),
                Parameter("a", 3.5 / bond, 1.0 / bond, 8.0 / bond),
                Parameter("r0", contact + 0.4 * bond, 0.5 * bond, 3.0 * bond),
            ]
        return Analytic(form_named(name), [*parameters, constant(0.3 * bond, "h")], scales.cutoff)

    return FunctionTerm("pair", {"pair": indexed("pair", elements, "{ij}", short_range)})
