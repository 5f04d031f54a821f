"""One rank's share of the frames, and what it can compute from them."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine, Survey
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.prediction import Prediction
from forcemill.fitting.labels import Labels, labels_of
from forcemill.fitting.weighting import LABELS, Residuals, Weighting

_KEPT_BYTES = 64 << 20  # the solver's correction of a step asks for the last Jacobian again


class Sums(NamedTuple):
    """All that crosses the network in a fit. Without derivatives, those arrays have no columns."""

    costs: Floats  # (labels,)
    densities: Floats  # (bands, elements): summed over the atoms of each element
    density_tangents: Floats  # (bands, elements, free)
    gradient: Floats  # (free,), Jᵀr
    matrix: Floats  # (free, free), JᵀJ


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
        self._remembered: tuple[bytes, list[Floats]] = (b"-", [])
        self._kept: tuple[bytes, list[tuple[Floats, Floats]]] = (b"-", [])  # the first blocks' Jacobians

    def sizes(self) -> tuple[int, int]:
        """Return the number of rows, and of those that hold data."""
        return sum(len(block.label) for block in self._blocks), sum(
            block.observations for block in self._blocks
        )

    def reweight(self, factors: Floats | None) -> None:
        self._remembered, self._kept = (b"-", []), (b"-", [])
        for block, places in zip(self._blocks, self._places, strict=True):
            block.reweight(None if factors is None else factors[places])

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
        remembered, room = [], _KEPT_BYTES
        if derivatives:
            self._kept = x.tobytes(), []
        for block, prediction, residuals in self._walk(x, derivatives):
            remembered.append(residuals)
            sums.costs[:] += np.bincount(block.label, residuals * residuals, len(LABELS))
            for band, densities in zip(sums.densities, prediction.per_atom["density"], strict=True):
                band += np.bincount(block.batch.species, densities, len(band))
            if derivatives:
                (jacobian, columns), used = _factors(prediction), self._engine.n_columns
                jacobian[:, used] = residuals
                augmented = jacobian[:, : used + 1]
                if id(columns) not in grams:
                    grams[id(columns)] = columns[:used], np.zeros((used + 1, used + 1))
                grams[id(columns)][1][:] += augmented.T @ augmented
                assert prediction.density_tangents is not None
                sums.density_tangents[:] += prediction.density_tangents @ columns
                if (room := room - jacobian.nbytes) > 0:
                    self._kept[1].append((jacobian[:, :used], columns[:used]))
        for columns, gram in grams.values():
            sums.gradient[:] += gram[-1, :-1] @ columns
            sums.matrix[:] += columns.T @ gram[:-1, :-1] @ columns
        self._remembered = x.tobytes(), remembered
        return sums

    @np.errstate(all="ignore")
    def residuals(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *self._residual_blocks(x)])

    @np.errstate(all="ignore")
    def projected_residuals(self, x: Floats, trial: Floats) -> Floats:
        return self._transposed(x, self._residual_blocks(trial))

    def jacobian(self, x: Floats) -> Floats:
        blocks = (prediction.parameter_jacobian() for _, prediction, _ in self._walk(x, True))
        return np.concatenate([np.zeros((0, len(x))), *blocks])

    def product(self, x: Floats, direction: Floats) -> Floats:
        factors = (_factors(prediction) for _, prediction, _ in self._walk(x, True))
        blocks = (jacobian @ (columns @ direction) for jacobian, columns in factors)
        return np.concatenate([np.zeros(0), *blocks])

    def transposed_product(self, x: Floats, rows: Floats, first_row_by_frame: dict[int, int]) -> Floats:
        """``rows`` are those of all ranks; a rank finds its own under the index of its first frame."""
        first = first_row_by_frame[self._places[0][0]] if self._blocks else 0
        ends = first + np.cumsum([0, *(len(block.label) for block in self._blocks)])
        return self._transposed(x, np.split(rows, ends)[1:-1])

    def predictions(self, x: Floats) -> list[Labels]:
        return [labels for _, prediction, _ in self._walk(x, False) for labels in labels_of(prediction)]

    def survey(self, x: Floats) -> dict[int, Survey]:
        """Return the arguments that each function meets, by its place in ``potential.functions()``."""
        found = self._engine.survey((block.batch for block in self._blocks), x)
        functions = enumerate(placed.function for placed in self._engine.potential.functions())
        return {place: found[function] for place, function in functions if function in found}

    def explain_non_finite(self, x: Floats) -> None:
        self._engine.explain_non_finite((block.batch for block in self._blocks), x)

    def _walk(
        self, x: Floats, derivatives: bool, first: int = 0
    ) -> Iterator[tuple[Residuals, Prediction, Floats]]:
        """Yield each batch's prediction, with its Jacobian turned into that of the residuals."""
        for block in self._blocks[first:]:
            prediction = self._engine.predict(block.batch, x, derivatives, wanted=("density",))
            residuals, slopes = block(prediction.rows)
            if prediction.jacobian is not None:
                prediction.scale_jacobian(slopes)
            yield block, prediction, residuals

    def _residual_blocks(self, x: Floats) -> list[Floats]:
        if self._remembered[0] != x.tobytes():
            self._remembered = x.tobytes(), [residuals for *_, residuals in self._walk(x, False)]
        return self._remembered[1]

    def _transposed(self, x: Floats, blocks: Sequence[Floats]) -> Floats:
        total = np.zeros(len(x))
        kept = self._kept[1] if self._kept[0] == x.tobytes() else []
        others = (_factors(prediction) for _, prediction, _ in self._walk(x, True, len(kept)))
        for (jacobian, columns), rows in zip(chain(kept, others), blocks, strict=True):
            total += rows @ jacobian @ columns
        return total


def _factors(prediction: Prediction) -> tuple[Floats, Floats]:
    """Return d(rows)/d(columns) and d(columns)/d(parameters); their product is seldom needed."""
    assert prediction.jacobian is not None and prediction.column_map is not None
    return prediction.jacobian, prediction.column_map
