"""Fitting all electron temperatures at once: which parameters become polynomials in Te, and the energy zeros.

The polynomials are sums of Chebyshev's over the fitted range, so that their coefficients are nearly
independent. A parameter's own value is the first of them. A parameter with bounds is fitted through
Bernstein's control points instead, so that it keeps them at every temperature.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import comb, inf

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.dft_settings import MEANT_TE_SPREAD
from forcemill.engine.parameters import Parameter, constant, values_of, with_sources
from forcemill.engine.potential import Potential
from forcemill.fitting.starts.choices import matching_parameters
from forcemill.settings.config import Config
from forcemill.settings.model import TeSettings

logger = logging.getLogger(__name__)

_DEFAULT_ORDER = 3
_HIGHEST_ZERO_ORDER = 12  # more temperatures than this can tell apart share a smooth curve
_SAME = 60.0  # K; VASP prints its smearing to 0.01 eV
_GRID = np.cos(np.linspace(0, np.pi, 41))  # scaled temperatures
_WIDE = 20.0  # a coefficient's bounds over its parameter's size; a solver takes its scale from them


@dataclass(frozen=True)
class TeDependence:
    patterns: Sequence[str]
    order: int
    span: tuple[float, float]  # K
    temperatures: int  # distinct ones in the data

    @classmethod
    def of(cls, settings: TeSettings | None, frames: Sequence[Frame]) -> "TeDependence | None":
        found = sorted({frame.te for frame in frames if frame.te is not None})
        if settings is None:
            if found and found[-1] - found[0] > MEANT_TE_SPREAD:
                logger.warning(
                    "The structures have electron temperatures from %g to %g K, but the potential will not "
                    "depend on them. Set model.te to make it.",
                    *(found[0], found[-1]),
                )
            return None
        if without := [frame for frame in frames if frame.te is None]:
            raise InputError(
                f"{len(without)} of {len(frames)} structures have no electron temperature, "
                f"such as {without[0].origin or 'the first'}",
                place="model.te",
                remedy="compute them with Fermi smearing, or give each a key te, in K",
            )
        distinct = found[:1]
        for te in found:
            distinct += [te] * (te - distinct[-1] > _SAME)
        order = settings.order or max(1, min(_DEFAULT_ORDER, len(distinct) - 1))
        if len(distinct) <= order:
            raise InputError(
                f"a polynomial of order {order} needs {order + 1} electron temperatures, "
                f"but the structures have {len(distinct)}",
                place="model.te",
                remedy="add structures at others, or " + ("lower the order" if distinct[1:] else "remove it"),
            )
        return cls(settings.parameters, order, (found[0], found[-1]), len(distinct))

    def free_zeros(self, potential: Potential) -> None:
        """Give each temperature its own energy zero. One that is fixed holds at the lowest temperature."""
        potential.te_range = self.span
        for offset in potential.offsets.values():
            offset.te_terms = _coefficients(offset, min(self.temperatures - 1, _HIGHEST_ZERO_ORDER))
            if offset.fixed:
                at_lowest = ((-((-1.0) ** k), each) for k, each in enumerate(offset.te_terms, 1))
                offset.tie = ((1.0, constant(offset.value, offset.name)), *at_lowest)

    def chosen(self, potential: Potential) -> list[Parameter]:
        """Return the parameters that the patterns name, and that are free or already polynomials."""
        polynomials = [each for each in potential.parameters() if each.te_terms]
        candidates = {*potential.free_parameters(), *polynomials} - set(potential.offsets.values())
        candidates -= set(with_sources(term for each in polynomials for term in each.te_terms))
        found: dict[Parameter, None] = {}
        for pattern in self.patterns:
            named = with_sources(matching_parameters(potential, [pattern], "model.te.parameters"))
            if not candidates.intersection(named):
                cause = f"{pattern!r} matches only fixed parameters"
                raise InputError(cause, place="model.te.parameters", remedy="free them in model.parameters")
            found |= dict.fromkeys(each for each in named if each in candidates)
        return list(found)

    def add_polynomials(self, potential: Potential, earlier: Potential | None) -> None:
        """Make the chosen parameters polynomials: flat ones, unless all continue those of ``earlier``."""
        new = [each for each in self.chosen(potential) if not each.te_terms]
        curves = [np.full(len(_GRID), each.value) for each in new]
        if earlier and earlier.te_range:
            known = dict(zip(earlier.names(earlier.parameters()), earlier.parameters(), strict=True))
            olds = [known[name] for name in potential.names(new) if name in known]
            if len(olds) == len(new) and np.allclose([each.at() for each in olds], values_of(new)):
                temperatures = np.clip(np.interp(_GRID, (-1, 1), self.span), *earlier.te_range)
                curves = [np.array([old.at(earlier.scaled_te(te)) for te in temperatures]) for old in olds]
        for parameter, curve in zip(new, curves, strict=True):
            unbounded = parameter.lower == -inf and parameter.upper == inf
            (_by_coefficients if unbounded else _by_control_points)(parameter, curve, self.order)


def _chebyshev(order: int) -> Floats:
    """Return T₀ … T_order on the grid, shape (grid, order + 1)."""
    return np.cos(np.arccos(_GRID)[:, None] * np.arange(order + 1))


def _by_coefficients(parameter: Parameter, curve: Floats, order: int) -> None:
    parameter.value, *others = np.linalg.lstsq(_chebyshev(order), curve)[0].round(12).tolist()
    limit = _WIDE * max(1.0, float(np.abs(curve).max()))
    parameter.te_terms = tuple(
        Parameter(f"{parameter.name} (T{k})", value, -limit, limit) for k, value in enumerate(others, 1)
    )


def _by_control_points(parameter: Parameter, curve: Floats, order: int) -> None:
    """Tie the coefficients to those of Bernstein's basis, between which the polynomial always lies."""
    t = (_GRID + 1) / 2
    bernstein = np.stack([comb(order, k) * t**k * (1 - t) ** (order - k) for k in range(order + 1)], axis=1)
    values = np.clip(np.linalg.lstsq(bernstein, curve)[0], parameter.lower, parameter.upper)
    points = [
        Parameter(f"{parameter.name} (B{k})", value, parameter.lower, parameter.upper)
        for k, value in enumerate(values.tolist())
    ]
    parameter.te_terms = _coefficients(parameter, order)
    rows = np.linalg.lstsq(_chebyshev(order), bernstein)[0]
    for coefficient, row in zip((parameter, *parameter.te_terms), rows, strict=True):
        coefficient.value, coefficient.tie = (
            float(row @ values),
            tuple(zip(row.tolist(), points, strict=True)),
        )


def _coefficients(parameter: Parameter, order: int) -> tuple[Parameter, ...]:
    return tuple(Parameter(f"{parameter.name} (T{k})", 0.0) for k in range(1, order + 1))


def check_temperatures(config: Config, train: Sequence[Frame], held_out: Collection[Frame]) -> None:
    """Refuse, before the fit, every electron temperature that its potential would refuse."""
    if config.model.te is None:
        return
    explored = config.explore.electron_temperatures or []
    if not (train or explored):
        cause = "the starting cells need electron temperatures, since model.te is set"
        raise InputError(cause, place="explore.electron_temperatures", remedy="list two or more, in K")
    cells = [Frame((), np.zeros((0, 3)), np.eye(3), te=te) for te in explored]
    dependence = TeDependence.of(config.model.te, train or cells)
    assert dependence
    wanted = [("validate.te", config.validate.te), ("export.te", config.export.te)]
    wanted = [(place, te) for place, te in wanted if te is not None]
    wanted += [("explore.electron_temperatures", te) for te in explored]
    for place, te in (*wanted, *((f"held-out {frame.origin}", frame.te) for frame in held_out)):
        try:
            Potential((), [], te_range=dependence.span).scaled_te(te)
        except InputError as error:
            raise InputError(error.cause, place=place, remedy=error.remedy) from None
