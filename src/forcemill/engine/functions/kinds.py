"""Functions of one variable: splines, tables and analytic forms. Any family takes any of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from forcemill.base.arrays import Floats
from forcemill.engine.functions.forms import Form
from forcemill.engine.parameters import Parameter

if TYPE_CHECKING:
    from forcemill.engine.functions.compiled import CompiledFunction


@dataclass(eq=False, kw_only=True)
class _Function:
    # Outside this interval the function continues along its tangent.
    linear_outside: tuple[float, float] = (-inf, inf)
    # Smallest and largest argument in the data that it was fitted to.
    seen: tuple[float, float] | None = None

    def evaluate(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Return values and slopes, from the kernel that forces use. No cutoff applies."""
        from forcemill.engine.functions.compiled import CompiledFunction

        assert isinstance(self, Function)
        samples = CompiledFunction(self).sample(np.ravel(x))
        return samples.values.reshape(np.shape(x)), samples.slopes.reshape(np.shape(x))

    def radial(self, r: ArrayLike) -> tuple[Floats, Floats]:
        """Return values and slopes as a function of distance: zero from the cutoff on."""
        assert isinstance(self, Function)
        values, slopes = self.evaluate(r)
        inside = np.asarray(r) < self.cutoff
        return np.where(inside, values, 0.0), np.where(inside, slopes, 0.0)

    def __call__(self, x: ArrayLike) -> Floats:
        return self.evaluate(x)[0]


@dataclass(eq=False)
class Spline(_Function):
    """The C² cubic spline through values at rising knots. An end without a slope is natural."""

    knots: Floats
    values: list[Parameter]
    left_slope: Parameter | None = None
    right_slope: Parameter | None = None

    @classmethod
    def through(
        cls, knots: ArrayLike, values: ArrayLike, left: float | None = None, right: float | None = None
    ) -> Self:
        """Return a spline with every value and given slope free, and straight beyond its ends."""
        x = np.array(knots, dtype=float)
        return cls(
            x,
            [Parameter(f"at {knot:.4g}", float(y)) for knot, y in zip(x, np.ravel(values), strict=True)],
            None if left is None else Parameter("left slope", float(left)),
            None if right is None else Parameter("right slope", float(right)),
            linear_outside=(float(x[0]), float(x[-1])),
        )

    @property
    def parameters(self) -> list[Parameter]:
        return [*self.values, *(end for end in (self.left_slope, self.right_slope) if end)]

    @property
    def cutoff(self) -> float:
        return float(self.knots[-1])

    def set_up(self, compiled: "CompiledFunction") -> None:
        compiled.set_up_spline(self)


@dataclass(eq=False)
class Table(_Function):
    """Given cubic pieces on even knots, as published potentials have them. Nothing in it is fitted."""

    start: float
    step: float
    cubics: Floats  # (intervals, 4): Σ cubics[k, p] · (x − start − k·step)^p; the end pieces continue
    cutoff: float
    over_x: bool = False  # the pieces give x·f(x)

    @property
    def parameters(self) -> list[Parameter]:
        return []

    def set_up(self, compiled: "CompiledFunction") -> None:
        compiled.set_up_table(self)


@dataclass(eq=False)
class Analytic(_Function):
    """A form with its parameters, in the form's order."""

    form: Form
    parameters: list[Parameter]
    # Ends the function only where its argument is a distance. The form can use it as `cutoff`.
    cutoff: float = field(default=inf)

    @classmethod
    def of(cls, form: Form, values: Sequence[float], cutoff: float = inf, *, fixed: bool = False) -> Self:
        named = zip(form.parameters, values, strict=True)
        return cls(form, [Parameter(name, float(value), fixed=fixed) for name, value in named], cutoff)

    def named(self) -> dict[str, Parameter]:
        return dict(zip(self.form.parameters, self.parameters, strict=True))

    def set_up(self, compiled: "CompiledFunction") -> None:
        compiled.set_up_program(self)


Function = Spline | Table | Analytic
