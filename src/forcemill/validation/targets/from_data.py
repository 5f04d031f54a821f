"""Reference values from the data as rows of the fit, each weighted by how well it is known."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.rows import Point
from forcemill.fitting.weighting import robust
from forcemill.validation.derived.records import DataValue, Kind
from forcemill.validation.targets.anchored import AnchoredCrystal
from forcemill.validation.targets.fixed import EnergySums

if TYPE_CHECKING:
    from ase import Atoms

# A model's errors on the frames are systematic, so all frames of a crystal count as only this many
# observations. Missing a target by one standard deviation then costs 1% of what the frames cost.
_OBSERVATIONS = 100
# No target counts as better known than this share of its value: about a fifth of what the verdict allows.
_CLOSEST: Mapping[Kind, float] = {"lattice": 0.001, "elastic": 0.02, "surface": 0.025}
_CLOSEST_OTHERWISE = 0.04
_CLOSEST_BY_UNIT = {"eV/atom": 0.002, "eV": 0.01, "J/m²": 0.002, "mJ/m²": 2.0}
_SHARE_OF_STIFFEST = 0.01
_INDEPENDENT = 5  # values of one kind; any more tell much the same, and share the weight of so many
DOUBTED = 3.0  # standard deviations, beyond which a miss pulls no harder
_INSISTENCE, _MOST_INSISTENCE = 4.0, 16.0  # factors on the cost of a target that is missed by more than that
# The verdict allows a lattice constant twice as many. Insisting sooner would spoil the energies of a set
# whose stresses are offset, as they are with a low plane-wave cutoff.
_DOUBTED_LATTICE = 2 * DOUBTED


def weight_of_a_miss(cost: float, crystals: int) -> float:
    """Return what one standard deviation costs, given the cost of the frames."""
    return cost / (_OBSERVATIONS * crystals)


class DataRows:
    """The rows of every crystal. ``weight`` is the cost of missing a target by one standard deviation."""

    name = "reference values"

    def __init__(self, crystals: "Mapping[str, Atoms]", values: Mapping[str, Sequence[DataValue]]) -> None:
        self._crystals, self._values, self.weight = crystals, values, 1.0
        pairs = [(value, own) for own in values.values() for value in own]
        pairs.sort(key=lambda pair: pair[0].difference is not None)  # the order of `_predicted`
        self.values = [value for value, _ in pairs]
        self._aims = np.array(
            [each.value if each.difference_value is None else each.difference_value for each in self.values]
        )
        self._sigmas = np.array([_sigma(value, own) for value, own in pairs])
        counts = [Counter(each.kind for each in own)[value.kind] for value, own in pairs]
        self._shares = np.sqrt(np.minimum(1.0, _INDEPENDENT / np.array(counts, dtype=float)))
        self._insistence = np.ones(len(self.values))
        self._sums = EnergySums([each.difference for each in self.values if each.difference])
        self._last: tuple[object, bytes, Floats] | None = None

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        table = self._predicted(point)
        misses, slopes = robust((table[:, 0] - self._aims) / self._sigmas, "soft_l1", DOUBTED)
        factors = np.sqrt(self.weight * self._insistence) * self._shares
        jacobian = (factors * slopes / self._sigmas)[:, None] * table[:, 1:] if point.derivatives else None
        return factors * misses, jacobian

    def misfit(self, point: Point) -> float:
        """Return the cost at the weights with which every fit begins, in units of ``weight``."""
        return float(np.sum((self._shares * robust(self._misses(point), "soft_l1", DOUBTED)[0]) ** 2))

    def insist(self, point: Point) -> list[DataValue]:
        """Raise the weights of the targets that are missed by far, and return those."""
        limits = [_DOUBTED_LATTICE if each.kind == "lattice" else DOUBTED for each in self.values]
        raised = (np.abs(self._misses(point)) > limits) & (self._insistence < _MOST_INSISTENCE)
        self._insistence[raised] *= _INSISTENCE
        return list(compress(self.values, raised))

    def _misses(self, point: Point) -> Floats:
        """Return them in standard deviations."""
        return np.asarray((self._predicted(point)[:, 0] - self._aims) / self._sigmas)

    def _predicted(self, point: Point) -> Floats:
        """A solver asks again and again about the point of its last Jacobian."""
        if self._last and self._last[:2] == (point.engine, point.x.tobytes()):
            return self._last[2]
        rows = []
        for anchored, names in self._anchored:
            found = anchored.values(point)
            rows += [found[name] for name in names]
        if len(rows) < len(self.values):
            rows += list(self._sums.values(point))
        table = np.array(rows)
        if point.derivatives:
            self._last = point.engine, point.x.tobytes(), table
        return table

    @cached_property
    def _anchored(self) -> list[tuple[AnchoredCrystal, list[str]]]:
        known = {
            name: {each.name: each.value for each in own if each.difference is None}
            for name, own in self._values.items()
        }
        return [(AnchoredCrystal(self._crystals[name], own), list(own)) for name, own in known.items() if own]


def _sigma(value: DataValue, beside: Sequence[DataValue]) -> float:
    closest = _CLOSEST.get(value.kind, _CLOSEST_OTHERWISE) * abs(value.value)
    if value.kind == "elastic":
        stiffest = max(
            abs(each.value) for each in beside if each.kind == "elastic" and each.unit == value.unit
        )
        closest = max(closest, _SHARE_OF_STIFFEST * stiffest)
    return float(np.hypot(value.uncertainty, max(closest, _CLOSEST_BY_UNIT.get(value.unit, 1e-9))))
