"""Structures whose geometry never changes in a fit, and what the potential predicts for them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch, batches
from forcemill.engine.engine import Engine
from forcemill.fitting.rows import Point
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import EnergyDifference

_TOTALS = 7  # rows of each frame: its energy, and dE/d(strain)


class _Listed(NamedTuple):
    engine: Engine
    batches: list[Batch]


class FixedStructures:
    """Results have a last axis that holds the value, followed by its derivatives if the point wants them.

    An instance serves either ``energies`` or ``labels``.
    """

    def __init__(self, frames: Sequence[Frame]) -> None:
        self._frames = frames
        self._listed: _Listed | None = None
        self._linear: tuple[Engine, Floats, Floats] | None = None  # a point of a linear model, and its table

    def energies(self, point: Point) -> Floats:
        """Return (frames, quantity), in eV."""
        return self._tables(
            point, lambda batch: _table(batch, point, slice(3 * batch.n_atoms, None, _TOTALS))
        )

    def labels(self, point: Point) -> Floats:
        """Return (frames, 3n + 7, quantity) for frames of n atoms each: forces, energy, then dE/d(strain)."""
        return self._tables(point, lambda batch: labels_by_frame(batch, point))

    def _tables(self, point: Point, table_of: Callable[[Batch], Floats]) -> Floats:
        if self._linear and self._linear[0] is point.engine:
            _, x, table = self._linear
            values = table[..., :1] + table[..., 1:] @ (point.x - x)[:, None]
            return np.concatenate([values, table[..., 1:]], axis=-1) if point.derivatives else values
        table = np.concatenate([table_of(batch) for batch in self._batches(point.engine)])
        if point.is_linear and point.derivatives:
            self._linear = point.engine, point.x.copy(), table
        return table

    def _batches(self, engine: Engine) -> list[Batch]:
        if self._listed is None or self._listed.engine is not engine:
            potential = engine.potential
            self._listed = _Listed(engine, list(batches(self._frames, potential.elements, potential.cutoff)))
        return self._listed.batches


class EnergySums:
    """Several energy differences, in which each distinct structure is evaluated once."""

    def __init__(self, differences: Sequence[EnergyDifference]) -> None:
        self._differences = differences

    def values(self, point: Point) -> Floats:
        """Return (differences, quantity)."""
        structures, matrix = self._shared
        return matrix @ structures.energies(point)

    @cached_property
    def _shared(self) -> tuple[FixedStructures, Floats]:
        distinct: list[Structure] = []
        for structure in (structure for each in self._differences for structure in each.structures):
            if structure not in distinct:
                distinct.append(structure)
        matrix = np.zeros((len(self._differences), len(distinct)))
        for row, each in zip(matrix, self._differences, strict=True):
            np.add.at(row, list(map(distinct.index, each.structures)), each.coefficients)
        frames = [
            Frame(tuple(each.symbols), np.array(each.positions), np.array(each.cell)) for each in distinct
        ]
        return FixedStructures(frames), matrix


def labels_by_frame(batch: Batch, point: Point) -> Floats:
    table, count = _table(batch, point, slice(None)), len(batch.frames)
    forces, totals = np.split(table, [3 * batch.n_atoms])
    return np.hstack([part.reshape(count, -1, table.shape[1]) for part in (forces, totals)])


def _table(batch: Batch, point: Point, rows: slice) -> Floats:
    prediction = point.engine.predict(batch, point.x, jacobian=point.derivatives)
    values = prediction.rows[rows, None]
    if prediction.jacobian is None or prediction.column_map is None:
        return values
    return np.hstack([values, prediction.jacobian[rows] @ prediction.column_map])
