"""The target function: a potential, frames and weights, as the numbers that a solver sees."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.engine import Engine
from forcemill.engine.functions.kinds import Function, Spline
from forcemill.engine.parameters import Parameter, values_of
from forcemill.engine.potential import Potential
from forcemill.engine.prediction import EvaluationError
from forcemill.fitting.labels import Labels
from forcemill.fitting.problem import NormalEquations
from forcemill.fitting.ranks import SERIAL, Ranks
from forcemill.fitting.repeats import Folded, folded
from forcemill.fitting.rows import Point, Rows
from forcemill.fitting.shard import Shard, Sums
from forcemill.fitting.weighting import LABELS, Weighting

# In units of the time for one bond.
_COST_OF_ATOM, _COST_OF_FRAME, _COST_OF_ANGLE = 8.0, 20.0, 0.7
_DENSEST = 0.2  # atoms per Å³, where a frame has no volume to tell


class Target:
    """A ``problem.Sample``. Used in a ``with`` block, it frees the ranks' memory at the end."""

    def __init__(
        self,
        potential: Potential,
        frames: Sequence[Frame],
        weighting: Weighting,
        ranks: Ranks = SERIAL,
        free: Sequence[Parameter] | None = None,
        penalties: Sequence[Rows] = (),
        folds_repeats: bool = False,
    ) -> None:
        self.potential, self.frames, self.penalties = potential, frames, list(penalties)
        self.free = potential.free_parameters() if free is None else list(free)
        self.names: Sequence[str] = potential.names(self.free)
        self.start = values_of(self.free)
        self.lower = np.array([parameter.lower for parameter in self.free], dtype=float)
        self.upper = np.array([parameter.upper for parameter in self.free], dtype=float)
        self.curves: Sequence[Ints] = _curves(potential, self.free)
        self.engine = Engine(potential, self.free, offsets=True)
        self.frame_count = len(frames)

        self._folded = [folded(frame, weighting) if folds_repeats else Folded(frame) for frame in frames]
        frames = [each.frame for each in self._folded]
        shares = ranks.share(_costs(potential, frames)) if ranks.size > 1 else [list(range(len(frames)))]
        self._shares = [sorted(share, key=lambda place: frames[place].te or 0.0) for share in shares]
        parts = [
            (potential, self.free, [frames[place] for place in share], share, weighting)
            for share in self._shares
        ]
        self._shards = ranks.create(Shard, parts)
        self._row_counts, observations = zip(*self._shards.gather("sizes"), strict=True)
        self.n_rows, self.observations = int(sum(self._row_counts)), int(sum(observations))
        self._last: dict[bool, tuple[bytes, Sums]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._shards.close()

    def cost(self, x: Floats) -> float:
        try:
            cost = sum(self.parts(x).values())
        except EvaluationError:
            return np.inf
        return cost if np.isfinite(cost) else np.inf

    @np.errstate(all="ignore")
    def parts(self, x: Floats) -> dict[str, float]:
        """Return the cost of each kind of label and of penalty."""
        parts = dict(zip(LABELS, self._sums(x, False).costs.tolist(), strict=True))
        for name, residuals, _ in self._penalty_rows(x, False):
            parts[name] = parts.get(name, 0.0) + float(residuals @ residuals)
        return parts

    @np.errstate(all="ignore")
    def normal_equations(self, x: Floats, penalties: bool = True) -> NormalEquations:
        try:
            sums = self._sums(x, True)
            rows = self._penalty_rows(x, True) if penalties else []
        except EvaluationError:
            return NormalEquations(np.inf, np.zeros(len(x)), np.zeros((len(x), len(x))))
        cost, gradient, matrix = float(sums.costs.sum()), sums.gradient.copy(), sums.matrix.copy()
        for _, residuals, jacobian in rows:
            cost += float(residuals @ residuals)
            gradient += residuals @ jacobian
            matrix += jacobian.T @ jacobian
        return NormalEquations(
            cost if np.isfinite(cost + gradient.sum() + matrix.sum()) else np.inf, gradient, matrix
        )

    @np.errstate(all="ignore")
    def projected_residuals(self, x: Floats, trial: Floats) -> Floats:
        try:
            residuals, jacobian = self._penalty_residuals(trial), self._penalty_jacobian(x)
            projected: Floats = self._shards.sum("projected_residuals", x, trial) + residuals @ jacobian
        except EvaluationError:
            return np.full(len(x), np.nan)
        return projected

    def residuals(self, x: Floats) -> Floats:
        try:
            return np.concatenate([*self._shards.gather("residuals", x), self._penalty_residuals(x)])
        except EvaluationError:
            return np.full(self.n_rows + len(self._penalty_residuals(self.start)), np.inf)

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([*self._shards.gather("jacobian", x), self._penalty_jacobian(x)])

    def product(self, x: Floats, direction: Floats) -> Floats:
        return np.concatenate(
            [*self._shards.gather("product", x, direction), self._penalty_jacobian(x) @ direction]
        )

    def transposed_product(self, x: Floats, rows: Floats) -> Floats:
        starts = np.cumsum([0, *self._row_counts]).tolist()
        first_rows = {share[0]: start for share, start in zip(self._shares, starts, strict=False) if share}
        data: Floats = self._shards.sum("transposed_product", x, rows[: self.n_rows], first_rows)
        return data + rows[self.n_rows :] @ self._penalty_jacobian(x)

    def gauge_jacobian(self, x: Floats) -> Floats:
        return self._penalty_jacobian(x, only="gauge")

    def reweight(self, factors: Floats | None) -> None:
        self._last.clear()
        self._shards.gather("reweight", factors)

    def check(self, x: Floats) -> None:
        """Raise an error that names the function and the argument, if the potential is not finite at x."""
        if not np.isfinite(self._sums(x, False).costs).all():
            self._shards.gather("explain_non_finite", x)

    def predictions(self, x: Floats) -> list[Labels]:
        found = zip(chain(*self._shares), chain(*self._shards.gather("predictions", x)), strict=True)
        return [
            self._folded[place].unfold(labels) for place, labels in sorted(found, key=lambda pair: pair[0])
        ]

    def ranges(self, x: Floats) -> dict[Function, tuple[float, float]]:
        """Return the smallest and largest argument of each function that the frames use."""
        surveys = self._shards.gather("survey", x)
        ranges = {}
        for place, placed in enumerate(self.potential.functions()):
            if met := [survey[place] for survey in surveys if place in survey]:
                ranges[placed.function] = min(each.low for each in met), max(each.high for each in met)
        return ranges

    def point(self, x: Floats, derivatives: bool = False) -> Point:
        sums = self._sums(x, derivatives)
        return Point(x, derivatives, self.engine, sums.densities, sums.density_tangents, self._atom_counts)

    def potential_at(self, x: Floats) -> Potential:
        """Return a copy of the potential with these values."""
        copy = self.potential.copy()
        twins = dict(zip(self.potential.parameters(), copy.parameters(), strict=True))
        copy.assign([twins[parameter] for parameter in self.free], x)
        return copy

    @cached_property
    def _atom_counts(self) -> Floats:
        counts = Counter(chain.from_iterable(each.frame.species for each in self._folded))
        return np.array([counts[element] for element in self.potential.elements], dtype=float)

    def _sums(self, x: Floats, derivatives: bool) -> Sums:
        """A solver returns to the point of its last Jacobian, and asks twice about its last trial."""
        for had_derivatives, (at, sums) in self._last.items():
            if at == x.tobytes() and had_derivatives >= derivatives:
                return sums
        sums = Sums(*self._shards.sum("sums", x, derivatives))
        self._last[derivatives] = x.tobytes(), sums
        return sums

    def _penalty_rows(self, x: Floats, derivatives: bool) -> list[tuple[str, Floats, Floats]]:
        if not self.penalties:
            return []
        point = self.point(x, derivatives)
        found = [(rows.name, *rows.evaluate(point)) for rows in self.penalties]
        return [
            (name, residuals, np.zeros(0) if jacobian is None else jacobian)
            for name, residuals, jacobian in found
        ]

    def _penalty_residuals(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *(residuals for _, residuals, _ in self._penalty_rows(x, False))])

    def _penalty_jacobian(self, x: Floats, only: str | None = None) -> Floats:
        blocks = (jacobian for name, _, jacobian in self._penalty_rows(x, True) if only in (None, name))
        return np.concatenate([np.zeros((0, len(x))), *blocks])


def _curves(potential: Potential, free: Sequence[Parameter]) -> list[Ints]:
    place = {parameter: index for index, parameter in enumerate(free)}
    splines = (placed.function for placed in potential.functions() if isinstance(placed.function, Spline))
    curves = ([place[value] for value in spline.values if value in place] for spline in splines)
    return [np.array(curve) for curve in curves if curve]


def _costs(potential: Potential, frames: Sequence[Frame]) -> list[float]:
    """Estimate each frame's share of the work from its density, without listing its neighbours."""
    atoms = np.array([len(frame) for frame in frames])
    volumes = np.abs(np.linalg.det(np.array([frame.cell for frame in frames]).reshape(-1, 3, 3)))
    densities = np.minimum(atoms / np.maximum(volumes, 1e-9), _DENSEST)
    arms = [placed.function.cutoff for placed in potential.functions() if placed.role in ("radial", "reach")]
    bonds, near = (
        densities * 4 / 3 * np.pi * cutoff**3 for cutoff in (potential.cutoff, max(arms, default=0.0))
    )
    costs: list[float] = (
        _COST_OF_FRAME + atoms * (_COST_OF_ATOM + bonds + _COST_OF_ANGLE * near**2)
    ).tolist()
    return costs
