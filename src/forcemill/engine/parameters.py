"""Parameters, and the one linear map from the free ones to the coefficients that kernels see.

Two functions share a parameter by holding the same object. Fixing, sharing, ties such as charge
neutrality, and polynomials in the electron temperature are all entries of that map.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from forcemill.base.arrays import Floats


@dataclass(eq=False)
class Parameter:
    name: str
    value: float
    lower: float = -inf
    upper: float = inf
    fixed: bool = False
    # If given, the value is Σ weight · other, and is not fitted itself.
    tie: tuple[tuple[float, "Parameter"], ...] = ()
    # Coefficients of the Chebyshev polynomials T₁, T₂, … of the electron temperature, scaled to [-1, 1].
    te_terms: tuple["Parameter", ...] = ()

    def expansion(self, scaled_te: float = 0.0) -> Iterator[tuple[float, "Parameter"]]:
        """Yield the (weight, independent parameter) whose weighted values sum to this one's."""
        if not self.tie:
            yield 1.0, self
        polynomials = np.cos(np.arange(1, len(self.te_terms) + 1) * np.arccos(scaled_te)).tolist()
        for weight, other in (*self.tie, *zip(polynomials, self.te_terms, strict=True)):
            for inner_weight, source in other.expansion(scaled_te):
                yield weight * inner_weight, source

    def at(self, scaled_te: float = 0.0) -> float:
        """Return the value with ties and temperature applied."""
        if not (self.tie or self.te_terms):
            return self.value
        return sum(weight * source.value for weight, source in self.expansion(scaled_te))

    def depends_on_te(self) -> bool:
        return bool(self.te_terms) or any(other.depends_on_te() for _, other in self.tie)


def constant(value: float, name: str = "") -> Parameter:
    return Parameter(name, float(value), fixed=True)


def with_sources(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Return the parameters and all that they depend on, each once, sources first."""
    found: dict[Parameter, None] = {}
    for parameter in parameters:
        if parameter.tie or parameter.te_terms:
            sources = (*(other for _, other in parameter.tie), *parameter.te_terms)
            found |= dict.fromkeys(with_sources(sources))
        found[parameter] = None
    return list(found)


def free_among(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Return the independent parameters behind these that a fit may vary."""
    return [each for each in with_sources(parameters) if not (each.fixed or each.tie)]


def values_of(parameters: Iterable[Parameter]) -> Floats:
    return np.array([parameter.value for parameter in parameters], dtype=float)


def affine_map(
    parameters: Sequence[Parameter], free: Sequence[Parameter], scaled_te: float = 0.0
) -> tuple[Floats, Floats]:
    """Return (matrix, shift) such that the parameters equal ``matrix @ x + shift`` for free values x."""
    place = {parameter: index for index, parameter in enumerate(free)}
    matrix, shift = np.zeros((len(parameters), len(free))), np.zeros(len(parameters))
    for row, parameter in enumerate(parameters):
        for weight, source in parameter.expansion(scaled_te):
            if source in place:
                matrix[row, place[source]] += weight
            else:
                shift[row] += weight * source.value
    return matrix, shift
