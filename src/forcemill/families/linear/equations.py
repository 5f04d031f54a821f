"""The normal equations of a linear model, kept apart for a few parts of the structures.

One pass over the data makes them. Cross-validation, other weights on the energies, smaller models, targets
and an ensemble then need no further pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import daxpy, dsyrk

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.engine.parameters import Parameter, values_of
from forcemill.engine.potential import Potential
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.repeats import folded
from forcemill.fitting.weighting import LABELS, Residuals, Weighting


@dataclass(eq=False)
class Equations:
    """A row is a weighted residual's derivatives by the ``free`` parameters, then its value at ``start``."""

    free: list[Parameter]
    start: Floats
    grams: list[Floats]  # of each part: the sum of row ⊗ row over its forces and stresses
    energies: Floats  # (rows, free + 1)
    parts: Ints  # of each of those

    @classmethod
    def of(
        cls,
        potential: Potential,
        free: Sequence[Parameter],
        parts: Sequence[Sequence[Frame]],
        weighting: Weighting,
        ranks: Ranks,
    ) -> "Equations":
        parts = [[folded(frame, weighting).frame for frame in part] for part in parts]
        shares = [ranks.share([len(frame) for frame in part]) for part in parts]
        own = [
            [[part[place] for place in share[rank]] for part, share in zip(parts, shares, strict=True)]
            for rank in range(ranks.size)
        ]
        workers = ranks.create(_Worker, [(potential, free, frames, weighting) for frames in own])
        try:
            grams = [workers.sum("gram", part) for part in range(len(parts))]
            rows = np.concatenate(workers.gather("energies"))
        finally:
            workers.close()
        return cls(list(free), values_of(free), grams, rows[:, 1:], rows[:, 0].astype(int))

    def gram(self, shares: Floats | None = None, emphasis: float = 1.0) -> Floats:
        """Return the sum over all rows, with a factor on each part's, and a further one on the energies."""
        shares = np.ones(len(self.grams)) if shares is None else shares
        rows = self.energies * np.sqrt(emphasis * shares[self.parts])[:, None]
        total = rows.T @ rows
        for share, gram in zip(shares, self.grams, strict=True):
            daxpy(gram.ravel(), total.ravel(), a=share)  # in place: the matrices are large
        return total

    def costs(self, part: int, steps: Floats) -> tuple[Floats, Floats]:
        """Return, for each column of steps from the start, one part's cost of forces and stresses, and its
        energies' residuals."""
        points = np.vstack([steps, np.ones(steps.shape[1])])
        return np.sum(points * (self.grams[part] @ points), axis=0), self.energies[
            self.parts == part
        ] @ points

    def restricted(self, free: Sequence[Parameter], emphasis: float = 1.0) -> "Equations":
        """Return the equations with all other parameters held at their start."""
        place = {parameter: index for index, parameter in enumerate(self.free)}
        kept = [*(place[parameter] for parameter in free), len(place)]
        grams = [gram[np.ix_(kept, kept)] for gram in self.grams]
        energies = np.sqrt(emphasis) * self.energies[:, kept]
        return Equations(list(free), self.start[kept[:-1]], grams, energies, self.parts)


class _Worker:
    """One rank's share of each part."""

    def __init__(
        self,
        potential: Potential,
        free: Sequence[Parameter],
        parts: Sequence[Sequence[Frame]],
        weighting: Weighting,
    ) -> None:
        self._engine, self._parts, self._weighting = Engine(potential, free, offsets=True), parts, weighting
        self._energies = [np.zeros((0, len(free) + 2))]

    @np.errstate(all="ignore")
    def gram(self, part: int) -> Floats:
        from scipy.sparse import csr_array

        engine, potential = self._engine, self._engine.potential
        gram, energies = np.zeros((engine.stride,) * 2, order="F"), [np.zeros((0, engine.stride))]
        columns = np.zeros((engine.stride, len(engine.free) + 1))
        for batch in batches(self._parts[part], potential.elements, potential.cutoff):
            weights, prediction = Residuals(batch, self._weighting), engine.predict(batch, jacobian=True)
            residuals, slopes = weights(prediction.rows)
            if not np.isfinite(residuals).all():
                engine.explain_non_finite([batch])
            prediction.scale_jacobian(slopes)
            rows, is_energy = prediction.jacobian, weights.label == LABELS.index("energy")
            assert rows is not None
            rows[:, engine.n_columns] = residuals
            energies.append(rows[is_energy & (slopes != 0)])
            rows[is_energy] = 0.0
            dsyrk(1.0, rows.T, beta=1.0, c=gram, overwrite_c=True)
            if len(energies) == 2:
                columns[:, :-1] = prediction.column_map
        columns[engine.n_columns, -1] = 1.0
        to_free = csr_array(columns).T
        own = (to_free @ np.concatenate(energies).T).T
        self._energies.append(np.column_stack([np.full(len(own), part), own]))
        return np.ascontiguousarray(to_free @ (to_free @ (gram + np.triu(gram, 1).T)).T)

    def energies(self) -> Floats:
        """Return the rows of the energies, each after the number of its part."""
        return np.concatenate(self._energies)
