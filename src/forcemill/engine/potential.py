"""A potential: a sum of terms over named elements."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.engine.functions.kinds import Function
from forcemill.engine.parameters import Parameter, free_among, with_sources
from forcemill.engine.terms import FunctionTerm, Key, Term, function_terms, key_label

# Temperatures from different codes agree only to the digits that each prints.
_TE_TOLERANCE = 1e-4


@dataclass(eq=False)
class Ensemble:
    """Other plausible values of some parameters. Their spread, times ``scale``, is the uncertainty."""

    parameters: list[Parameter]
    members: Floats  # (members, parameters)
    method: str
    scale: float = 1.0  # for forces
    property_scales: dict[str, float] = field(default_factory=dict)  # for "energies" and "stresses"


class Placed(NamedTuple):
    term: FunctionTerm
    role: str
    keys: list[Key]
    function: Function

    @property
    def label(self) -> str:
        """Such as "pair Al-Ni", "density Ni" or "core Al-Ni"."""
        role = self.term.family if self.term.is_core or self.term.charged else self.role
        return f"{role} {key_label(self.keys)}"


@dataclass(eq=False)
class Potential:
    elements: tuple[str, ...]
    terms: list[Term]
    # eV per atom: the reference energies are the potential's plus these. Calculators and exports omit them.
    offsets: dict[str, Parameter] = field(default_factory=dict)
    te_range: tuple[float, float] | None = None  # K; set if any parameter depends on Te
    ensemble: Ensemble | None = None
    provenance: dict[str, Any] = field(default_factory=dict)  # anything that JSON can hold; for people only
    # What a fit knows of its result. Each is None for a potential from elsewhere.
    family: str | None = None
    fitted_terms: int | None = None  # so many of the first terms were fitted; the others are frozen or added
    cohesive_energy_determined: bool | None = None  # False if the zero of energy was a free parameter

    def __repr__(self) -> str:
        kind = self.family or " + ".join(term.family for term in self.terms) or "empty"
        size = f", {count:,} free parameters" if (count := len(self.free_parameters())) else ""
        return f"<Potential: {kind} for {'-'.join(self.elements)}, cutoff {self.cutoff:.4g} Å{size}>"

    @property
    def cutoff(self) -> float:
        return max((term.cutoff for term in self.terms), default=0.0)

    @property
    def charged(self) -> bool:
        return any(term.charged for term in self.terms)

    @property
    def has_own_uncertainty(self) -> bool:
        """A term estimates its own error, without an ensemble."""
        return any(term.has_uncertainty for term in self.terms)

    @property
    def function_terms(self) -> list[FunctionTerm]:
        return function_terms(self.terms)

    @property
    def own_terms(self) -> list[Term]:
        """The terms that a fit of this potential varied, or would vary."""
        return [term for term in self.terms[: self.fitted_terms] if not (term.is_core or term.is_constant)]

    def functions(self) -> Iterator[Placed]:
        for term in self.function_terms:
            for role, keys, function in term.distinct():
                yield Placed(term, role, keys, function)

    def parameters(self) -> list[Parameter]:
        """Return every parameter once, fixed and tied ones included."""
        direct = [parameter for term in self.terms for parameter in term.parameters()]
        return with_sources([*direct, *self.offsets.values()])

    def free_parameters(self) -> list[Parameter]:
        return free_among(self.parameters())

    def names(self, parameters: Sequence[Parameter]) -> list[str]:
        """Return names for messages, such as "pair Al-Ni: sigma"."""
        owners: dict[Parameter, str] = {}
        for placed in self.functions():
            for parameter in with_sources(placed.function.parameters):
                owners.setdefault(parameter, placed.label)
        return [f"{owners[each]}: {each.name}" if each in owners else each.name for each in parameters]

    def assign(self, parameters: Sequence[Parameter], values: Floats) -> None:
        """Set parameters in place, and bring tied ones up to date."""
        for parameter, value in zip(parameters, values, strict=True):
            parameter.value = float(value)
        for parameter in self.parameters():
            if parameter.tie:
                parameter.value = sum(weight * other.value for weight, other in parameter.tie)

    def copy(self) -> "Potential":
        """Return an independent potential, whose ``parameters()`` match these in order."""
        return copy.deepcopy(self)

    def scaled_te(self, te: float | None) -> float:
        """Map an electron temperature (K) onto [-1, 1]. A potential that has none ignores it."""
        if self.te_range is None:
            return 0.0
        low, high = self.te_range
        remedy = f"give an electron temperature from {low:g} to {high:g} K"
        if te is None:
            raise InputError("this potential depends on the electron temperature", remedy=remedy)
        if not low - _TE_TOLERANCE * high <= te <= high + _TE_TOLERANCE * high:
            raise InputError(f"Te = {te:g} K lies outside the fitted range", remedy=remedy)
        return min(1.0, max(-1.0, (2 * te - low - high) / (high - low)))

    def at(self, te: float | None) -> "Potential":
        """Return the ordinary potential that holds at one electron temperature (K)."""
        if self.te_range is None:
            return self
        scaled, frozen = self.scaled_te(te), self.copy()
        parameters = frozen.parameters()
        for parameter, value in [(parameter, parameter.at(scaled)) for parameter in parameters]:
            if parameter.te_terms:  # rounding can take a polynomial past a bound that it touches
                value, parameter.tie = min(max(value, parameter.lower), parameter.upper), ()
            parameter.value, parameter.te_terms = value, ()
        frozen.te_range, frozen.ensemble = None, None
        frozen.provenance["te"] = te
        return frozen
