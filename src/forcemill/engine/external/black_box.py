"""Terms whose code is someone else's: they give an energy and forces, and are differenced for the rest."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.batch import Batch
from forcemill.engine.clusters import Cluster, clusters_of
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.terms import CustomTerm, Term

Answer = tuple[float, Floats]
"""The energy of a cluster's atoms in eV, and the forces on all of its particles in eV/Å."""

# Forward differences cost one evaluation per parameter. At this step, they are good to about six digits.
_STEP = 1e-7
_SMALLEST_SCALE = 0.1  # of a parameter's usual size, so that the step survives a passage through zero
_SLACK = 0.05  # Å that a growing range is given at once


class Reach(NamedTuple):
    influence: float  # Å; no particle further from an atom changes its energy
    of_images: float | None = None  # Å; the range of their own neighbours, if the model asks for those


class BlackBox(Protocol):
    usual: Floats  # (parameters,): the values that the model's author gave

    def prepare(self, values: Floats) -> Reach:
        """Take the values that the following calls use."""

    def compute(self, cluster: Cluster) -> Answer: ...

    def derivatives(self, cluster: Cluster) -> Mapping[int, Answer]:
        """Return the derivatives by those parameters for which the model has them."""


@dataclass(eq=False)
class BlackBoxTerm(CustomTerm):
    name: str
    values: list[Parameter]

    @abstractmethod
    def open(self, elements: Sequence[str]) -> BlackBox: ...

    def continued(self, old: Term) -> Term:
        """The configuration names the model, and an earlier fit of the same one gives only values."""
        if isinstance(old, BlackBoxTerm) and old.name == self.name:
            own = {parameter.name: parameter for parameter in self.values}
            for parameter in old.values:
                self._inherit(parameter, own.get(parameter.name))
        return self

    def _inherit(self, old: Parameter, own: Parameter | None) -> None:
        if own and not own.fixed:
            own.value = min(max(old.at(), own.lower), own.upper)

    def parameters(self) -> list[Parameter]:
        return self.values

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "Differenced":
        return Differenced(self.open(elements), self.values, elements, varied)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        return {"name": self.name, "parameters": [index[parameter] for parameter in self.values]}


class _Listed(NamedTuple):
    geometry: bytes
    reach: Reach
    clusters: list[Cluster]


class Differenced:
    """The evaluator of a black box. Its columns are the varied parameters themselves."""

    def __init__(
        self, box: BlackBox, values: list[Parameter], elements: Sequence[str], varied: Collection[Parameter]
    ) -> None:
        self._box, self._elements = box, elements
        self._values = np.array([parameter.at() for parameter in values], dtype=float)
        self._places = [place for place, parameter in enumerate(values) if parameter in varied]
        self.parameters: Sequence[Parameter] = [values[place] for place in self._places]
        self.column_map: Floats = np.eye(len(self._places))
        self._listed: WeakKeyDictionary[Batch, _Listed] = WeakKeyDictionary()

    def update(self, values: Floats) -> None:
        self._values[self._places] = values

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        # The energy cannot be split among atoms, so the other terms' shares must not pass for the whole.
        prediction.wanted = set(prediction.wanted) - {"energies"}
        prediction.per_atom.pop("energies", None)
        clusters = self._prepare(batch, self._values)
        rows = _rows(clusters, [self._box.compute(cluster) for cluster in clusters])
        prediction.rows += rows
        if prediction.jacobian is None or not self._places:
            return
        offered = [self._box.derivatives(cluster) for cluster in clusters]
        for column, (place, parameter) in enumerate(zip(self._places, self.parameters, strict=True)):
            if all(place in each for each in offered):
                slopes = _rows(clusters, [each[place] for each in offered])
            else:
                slopes = self._differenced(batch, rows, place, parameter.upper)
            prediction.jacobian[:, first_column + column] += slopes

    def _differenced(self, batch: Batch, rows: Floats, place: int, upper: float) -> Floats:
        moved, value = self._values.copy(), self._values[place]
        step = _STEP * max(abs(value), _SMALLEST_SCALE * (abs(self._box.usual[place]) or 1.0))
        moved[place] += step if value + step <= upper else -step
        clusters = self._prepare(batch, moved)
        change = _rows(clusters, [self._box.compute(cluster) for cluster in clusters]) - rows
        slopes: Floats = change / (moved[place] - value)
        return slopes

    def _prepare(self, batch: Batch, values: Floats) -> list[Cluster]:
        """Give the model its values, and return clusters that reach far enough for them."""
        reach, known = self._box.prepare(values), self._listed.get(batch)
        geometry = batch.positions.tobytes() + b"".join(frame.cell.tobytes() for frame in batch.frames)
        if known and known.geometry == geometry:
            if reach.influence <= known.reach.influence and (reach.of_images or 0) <= (
                known.reach.of_images or 0
            ):
                return known.clusters
            reach = Reach(reach.influence + 2 * _SLACK, reach.of_images and reach.of_images + _SLACK)
        clusters = clusters_of(batch, self._elements, reach.influence)
        if reach.of_images:
            clusters = [cluster.with_neighbours_of_images(reach.of_images) for cluster in clusters]
        self._listed[batch] = _Listed(geometry, reach, clusters)
        return clusters


def _rows(clusters: Sequence[Cluster], answers: Sequence[Answer]) -> Floats:
    """Lay out the answers as a prediction's rows."""
    forces, totals = [], []
    for cluster, (energy, on_particles) in zip(clusters, answers, strict=True):
        on_atoms, strain_slopes = cluster.folded(on_particles)
        forces.append(on_atoms.ravel())
        totals += [[energy], strain_slopes]
    return np.concatenate([*forces, *totals])
