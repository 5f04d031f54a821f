"""One rank's share of the frames, and what it can compute from them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine, Survey
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import Labels, labels_of
from forcemill.fitting.weighting import LABELS, Residuals, Weighting

# The last Jacobian is asked for again: to bend a step, and by every refit with other weights.
_KEPT_BYTES = 256 << 20


class Sums(NamedTuple):
    """All that crosses the network in a fit. Without derivatives, those arrays have no columns."""

    costs: Floats  # (labels,)
    densities: Floats  # (bands, elements): summed over the atoms of each element
    density_tangents: Floats  # (bands, elements, free)
    gradient: Floats  # (free,), Jᵀr
    matrix: Floats  # (free, free), JᵀJ


class _Evaluated(NamedTuple):
    """One batch at one point, before any reweighting."""

    residuals: Floats
    densities: Floats  # (bands, elements)
    # These three are None without derivatives.
    augmented: Floats | None  # (rows, columns + 1): d(residuals)/d(column), and then the residuals
    columns: Floats | None  # d(column)/d(parameter)
    density_tangents: Floats | None


class Shard:
    """Holds neighbour lists and weights. Of the Jacobian it holds only what fits into a fixed budget."""

    def __init__(
        self,
        potential: Potential,
        free: Sequence[Parameter],
        frames: Sequence[Frame],
        places: Sequence[int],
        weighting: Weighting,
    ) -> None:
        """``places`` are the frames' indices in the whole set."""
        self._engine = Engine(potential, free, offsets=True)
        self._blocks = [
            Residuals(batch, weighting) for batch in batches(frames, potential.elements, potential.cutoff)
        ]
        ends = np.cumsum([len(block.batch.frames) for block in self._blocks], dtype=int)
        self._places = np.split(np.array(places, dtype=int), ends)[:-1]
        self._roots: list[Floats] | None = None  # of the factors on each row's square
        # The last evaluation of each batch, without and with derivatives, and the point of it.
        self._last: dict[tuple[int, bool], tuple[bytes, _Evaluated]] = {}
        sizes = np.cumsum([8 * self._engine.stride * len(block.label) for block in self._blocks], dtype=int)
        kept = int(np.sum(sizes <= _KEPT_BYTES))
        self._room = kept if 2 * kept >= len(sizes) else 0  # blocks; a small share would save little
        self._keeps = False  # until a Jacobian is first asked for again, which in many fits never happens

    def sizes(self) -> tuple[int, int]:
        """Return the number of rows, and of those that hold data."""
        return sum(len(block.label) for block in self._blocks), sum(
            block.observations for block in self._blocks
        )

    def reweight(self, factors: Floats | None) -> None:
        self._keeps = True
        pairs = zip(self._blocks, self._places, strict=True)
        self._roots = None if factors is None else [block.by_row(factors[own] ** 0.5) for block, own in pairs]

    @np.errstate(all="ignore")
    def sums(self, x: Floats, derivatives: bool) -> Sums:
        n_free, shape = len(x) * derivatives, (self._engine.n_bands, len(self._engine.potential.elements))
        sums = Sums(
            np.zeros(3),
            np.zeros(shape),
            np.zeros((*shape, n_free)),
            np.zeros(n_free),
            np.zeros((n_free, n_free)),
        )
        # Frames of one electron temperature share a column map, which is applied once to their sum.
        grams: dict[int, tuple[Floats, Floats]] = {}
        used = self._engine.n_columns
        for place, found in enumerate(self._walk(x, derivatives)):
            squares = self._weighted(place, found.residuals) ** 2
            sums.costs[:] += np.bincount(self._blocks[place].label, squares, len(LABELS))
            sums.densities[:] += found.densities
            if derivatives:
                assert not (
                    found.augmented is None or found.columns is None or found.density_tangents is None
                )
                if id(found.columns) not in grams:
                    grams[id(found.columns)] = found.columns[:used], np.zeros((used + 1, used + 1))
                rows = found.augmented
                if self._roots:
                    counted = np.flatnonzero(self._roots[place])
                    rows = rows[counted] * self._roots[place][counted, None]
                grams[id(found.columns)][1][:] += rows.T @ rows
                sums.density_tangents[:] += found.density_tangents @ found.columns
        for columns, gram in grams.values():
            sums.gradient[:] += gram[-1, :-1] @ columns
            sums.matrix[:] += columns.T @ gram[:-1, :-1] @ columns
        return sums

    @np.errstate(all="ignore")
    def residuals(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *self._residual_blocks(x)])

    @np.errstate(all="ignore")
    def projected_residuals(self, x: Floats, trial: Floats) -> Floats:
        return self._transposed(x, self._residual_blocks(trial))

    def jacobian(self, x: Floats) -> Floats:
        blocks = (self._weighted(place, (rows @ columns).T).T for place, rows, columns in self._factors(x))
        return np.concatenate([np.zeros((0, len(x))), *blocks])

    def product(self, x: Floats, direction: Floats) -> Floats:
        blocks = (self._weighted(n, rows @ (columns @ direction)) for n, rows, columns in self._factors(x))
        return np.concatenate([np.zeros(0), *blocks])

    def transposed_product(self, x: Floats, rows: Floats, first_row_by_frame: dict[int, int]) -> Floats:
        """``rows`` are those of all ranks; a rank finds its own under the index of its first frame."""
        first = first_row_by_frame[self._places[0][0]] if self._blocks else 0
        ends = first + np.cumsum([0, *(len(block.label) for block in self._blocks)])
        return self._transposed(x, np.split(rows, ends)[1:-1])

    def predictions(self, x: Floats) -> list[Labels]:
        found = (self._engine.predict(block.batch, x, wanted=("density",)) for block in self._blocks)
        return [labels for prediction in found for labels in labels_of(prediction)]

    def survey(self, x: Floats) -> dict[int, Survey]:
        """Return the arguments that each function meets, by its place in ``potential.functions()``."""
        found = self._engine.survey((block.batch for block in self._blocks), x)
        functions = enumerate(placed.function for placed in self._engine.potential.functions())
        return {place: found[function] for place, function in functions if function in found}

    def explain_non_finite(self, x: Floats) -> None:
        self._engine.explain_non_finite((block.batch for block in self._blocks), x)

    def _walk(self, x: Floats, derivatives: bool) -> Iterator[_Evaluated]:
        point = x.tobytes()
        for place, block in enumerate(self._blocks):
            known = [self._last.get((place, kind), (None,))[0] == point for kind in (False, True)]
            if known[True] or known[derivatives]:
                yield self._last[place, known[True]][1]
                continue
            self._last.pop((place, derivatives), None)  # its memory then serves the new one
            found = self._evaluate(block, x, derivatives)
            if derivatives and self._keeps and place < self._room:
                self._last[place, True] = point, found
            else:
                self._last[place, False] = point, _Evaluated(*found[:2], None, None, None)
            yield found

    def _evaluate(self, block: Residuals, x: Floats, derivatives: bool) -> _Evaluated:
        prediction = self._engine.predict(block.batch, x, derivatives, wanted=("density",))
        residuals, slopes = block(prediction.rows)
        count, bands = len(self._engine.potential.elements), prediction.per_atom["density"]
        densities = np.array(
            [np.bincount(block.batch.species, each, count) for each in bands], float
        ).reshape(-1, count)
        augmented = None
        if prediction.jacobian is not None:
            prediction.scale_jacobian(slopes)
            augmented = prediction.jacobian[:, : self._engine.n_columns + 1]
            augmented[:, -1] = residuals
        return _Evaluated(residuals, densities, augmented, prediction.column_map, prediction.density_tangents)

    def _weighted(self, place: int, rows: Floats) -> Floats:
        return rows * self._roots[place] if self._roots else rows

    def _residual_blocks(self, x: Floats) -> list[Floats]:
        return [self._weighted(place, found.residuals) for place, found in enumerate(self._walk(x, False))]

    def _factors(self, x: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield d(rows)/d(columns) and d(columns)/d(parameters); their product is seldom needed."""
        self._keeps = True
        for place, found in enumerate(self._walk(x, True)):
            assert found.augmented is not None and found.columns is not None
            yield place, found.augmented[:, :-1], found.columns[: self._engine.n_columns]

    def _transposed(self, x: Floats, blocks: Sequence[Floats]) -> Floats:
        total = np.zeros(len(x))
        for place, jacobian, columns in self._factors(x):
            total += self._weighted(place, blocks[place]) @ jacobian @ columns
        return total
