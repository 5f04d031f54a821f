"""Point charges under a damped, shifted Coulomb law: E = ½ Σ q_i q_j V(r_ij) − s₀ Σ q_i².

With v(r) = K erfc(κr)/r, V is v less the start of its Taylor series about the cutoff:

- "wolf": in r², to first order, as potfit has it;
- "dsf": in r, to first order: the damped shifted force, which is LAMMPS's coul/dsf;
- "dipole": in r², to second order, so that the force on a dipole also vanishes at the cutoff.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.terms import FunctionTerm, Key, Term, function_terms, indexed

COULOMB_CONSTANT = 14.3996454784  # eV Å; e²/(4πε₀)
GOOD_DAMPING = 2.2  # κ times the cutoff: about where the sum comes closest to Ewald's

_BARE = "(K*erfc(kappa*r)/r)"
_VALUE = f"at({_BARE}, cutoff)"
_SLOPE = f"at(diff({_BARE}), cutoff)"
_CURVATURE = f"at(diff(diff({_BARE})), cutoff)"
_WOLF = f"{_BARE} - {_VALUE} - (r^2 - cutoff^2)*({_SLOPE}/(2*cutoff))"
# V(r), in terms of kappa, K and cutoff.
DAMPED = {
    "wolf": _WOLF,
    "dsf": f"{_BARE} - {_VALUE} - (r - cutoff)*{_SLOPE}",
    "dipole": f"{_WOLF} - (r^2 - cutoff^2)^2*(({_CURVATURE} - {_SLOPE}/cutoff)/(8*cutoff^2))",
}
_SELF = dict.fromkeys(DAMPED, "K*kappa/sqrt(pi)")
_SELF["dsf"] += f" + ({_VALUE} - cutoff*{_SLOPE})/2"

_PAIR_FORMS = {name: define(f"coulomb_{name}", "qi qj kappa K", f"qi*qj*({DAMPED[name]})") for name in DAMPED}
_SELF_FORMS = {name: define(f"self_{name}", "q kappa K", f"-q^2*({_SELF[name]})") for name in DAMPED}


@dataclass(eq=False)
class Charges:
    values: dict[str, Parameter]  # e, for every element in the potential's order
    kappa: Parameter  # 1/Å
    cutoff: float  # Å
    variant: str = "wolf"
    constant: float = COULOMB_CONSTANT  # K, eV Å


def neutralising_charge(name: str, others: Sequence[Parameter], ratio: Sequence[float]) -> Parameter:
    """Return the last element's charge, tied so that the composition ``ratio`` is neutral."""
    tie = tuple((-share / ratio[-1], other) for share, other in zip(ratio[:-1], others, strict=True))
    return Parameter(name, sum(weight * other.value for weight, other in tie), tie=tie)


def coulomb_term(charges: Charges) -> FunctionTerm:
    shared = [charges.kappa, constant(charges.constant, "K")]

    def function(key: Key) -> Function:
        forms = _PAIR_FORMS if len(key) == 2 else _SELF_FORMS
        parameters = [*(charges.values[element] for element in key), *shared]
        return Analytic(forms[charges.variant], parameters, charges.cutoff)

    elements = list(charges.values)
    pairs, selves = indexed("pair", elements, "{ij}", function), indexed("constant", elements, "i", function)
    return FunctionTerm("coulomb", {"pair": pairs, "constant": selves})


def charges_of(term: FunctionTerm) -> Charges | None:
    """Invert ``coulomb_term``, or return None if the term holds other functions."""
    selves = term.functions.get("constant", {})
    own = {key[0]: function for key, function in selves.items() if isinstance(function, Analytic)}
    forms = {getattr(function, "form", None) for *_, function in term.distinct()}
    for variant in DAMPED:
        if own and forms == {_PAIR_FORMS[variant], _SELF_FORMS[variant]}:
            first = next(iter(own.values()))
            _, kappa, strength = first.parameters
            values = {element: function.parameters[0] for element, function in own.items()}
            return Charges(values, kappa, first.cutoff, variant, strength.value)
    return None


def charges_in(terms: Iterable[Term]) -> Charges | None:
    coulomb = (term for term in function_terms(terms) if term.charged)
    return next(map(charges_of, coulomb), None)
