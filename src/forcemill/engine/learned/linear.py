"""Terms whose energy is linear in their coefficients, on any descriptor."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Generic, Protocol, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from forcemill._kernels import lib
from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.learned.descriptors import descriptor_from_json
from forcemill.engine.learned.environments import Descriptor, Environments, require, view
from forcemill.engine.learned.site_energies import add_site_energies
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.terms import CustomTerm

Described = TypeVar("Described", bound=Descriptor)


class ArrayStore(Protocol):
    def fetch(self, frame: Frame, settings: Any, compute: Callable[[], Sequence[Floats]]) -> Sequence[Floats]:
        """Return what ``compute`` gives, or gave before for this geometry and these settings."""


def coefficient_count(size: int, quadratic: bool) -> int:
    return 1 + size + quadratic * size * (size + 1) // 2


def design_matrix(descriptor: Descriptor, quadratic: bool, structure: Environments) -> Floats:
    """Return d(one structure's rows)/d(coefficients), (3 atoms + 7, elements × coefficients of each)."""
    values, tangents = descriptor.differentiate(structure)
    count, width = len(descriptor.elements), coefficient_count(descriptor.size, quadratic)
    design, bonds = np.zeros((3 * len(structure) + 7, count * width)), structure.structure_bonds()
    arrays = view(structure.centres), descriptor.size, view(values), view(tangents)
    if lib.fm_snap_design(bonds.pointer, count, *arrays, width, view(design)):
        raise MemoryError("no memory for the design matrix")
    return design


@dataclass(eq=False)
class LinearTerm(CustomTerm, Generic[Described]):
    """E = β₀ + β·B + ½ B·αB. Each element has β₀, β and, if quadratic, the upper triangle of α by rows."""

    descriptor: Described
    coefficients: dict[str, list[Parameter]]
    store: ArrayStore | None = None  # keeps the design matrices of labelled structures during a fit

    def __post_init__(self) -> None:
        size, counts = self.descriptor.size, {len(each) for each in self.coefficients.values()}
        linear, quadratic = coefficient_count(size, False), coefficient_count(size, True)
        require(tuple(self.coefficients) == self.descriptor.elements, "each element needs its coefficients")
        require(
            counts in ({linear}, {quadratic}),
            f"an element has {min(counts)} coefficients, where {self._descriptor_in_words} "
            f"needs {linear}, or {quadratic} if quadratic",
        )

    @classmethod
    def of(cls, descriptor: Described, values: ArrayLike) -> Self:
        """``values`` is (elements, coefficients). The constants are fixed: a fit has offsets for them."""
        coefficients = {
            element: [
                Parameter(f"{cls.family} {element} {k}", value, fixed=k == 0) for k, value in enumerate(row)
            ]
            for element, row in zip(descriptor.elements, np.asarray(values, float).tolist(), strict=True)
        }
        return cls(descriptor, coefficients)

    @property
    def quadratic(self) -> bool:
        return len(self.coefficients[self.descriptor.elements[0]]) > 1 + self.descriptor.size

    @property
    def is_blank(self) -> bool:
        """It has learned nothing yet."""
        return not any(parameter.value for parameter in self.parameters() if not parameter.fixed)

    @property
    def form(self) -> tuple[object, ...]:
        """All but the fitted numbers."""
        return self.descriptor, self.quadratic

    @property
    def _descriptor_in_words(self) -> str:
        return f"a descriptor of {self.descriptor.size} values"

    @property
    def cutoff(self) -> float:
        return self.descriptor.reach

    def parameters(self) -> list[Parameter]:
        return [parameter for row in self.coefficients.values() for parameter in row]

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "LinearEvaluator":
        return LinearEvaluator(self, elements, varied)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        places = {element: [index[each] for each in row] for element, row in self.coefficients.items()}
        return {"descriptor": self.descriptor.to_json(), "coefficients": places}

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        descriptor = cast(Described, descriptor_from_json(content["descriptor"]))
        stored = content["coefficients"]
        return cls(descriptor, {name: [parameters[k] for k in stored[name]] for name in descriptor.elements})


class LinearEvaluator:
    """If any coefficient varies, all are columns."""

    def __init__(self, term: LinearTerm[Any], elements: Sequence[str], varied: Collection[Parameter]) -> None:
        self.term, self.indices = term, term.descriptor.indices_of(elements)
        self.parameters: Sequence[Parameter] = []
        if any(parameter in varied for parameter in term.parameters()):
            self.parameters = term.parameters()
        self.column_map = np.eye(len(self.parameters))
        self._settings = ["quadratic" if term.quadratic else "linear", term.descriptor.to_json()]
        self.update(np.array([parameter.at() for parameter in term.parameters()]))

    def update(self, values: Floats) -> None:
        if not len(values):
            return
        count, size = len(self.term.coefficients), self.term.descriptor.size
        self._values = values.reshape(count, -1)
        if self.term.quadratic:
            self._forms, (rows, columns) = np.zeros((count, size, size)), np.triu_indices(size)
            self._forms[:, rows, columns] = self._forms[:, columns, rows] = self._values[:, 1 + size :]

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        stored = self.term.store is not None and all(map(_is_labelled, batch.frames))
        by_design = bool(self.parameters) and stored and "energies" not in prediction.wanted
        if not by_design:
            add_site_energies(self.term.descriptor, self.indices, self._site_energies, batch, prediction)
        if not (by_design or (self.parameters and prediction.jacobian is not None)):
            return
        columns = slice(first_column, first_column + len(self.parameters))
        for index, design in enumerate(self._designs(batch, self.term.store if stored else None)):
            forces = slice(3 * batch.first_atom[index], 3 * batch.first_atom[index + 1])
            others = slice(3 * batch.n_atoms + 7 * index, 3 * batch.n_atoms + 7 * index + 7)
            for rows, block in ((forces, design[:-7]), (others, design[-7:])):
                if by_design:
                    prediction.rows[rows] += block @ self._values.ravel()
                if prediction.jacobian is not None:
                    prediction.jacobian[rows, columns] += block

    def _designs(self, batch: Batch, store: ArrayStore | None) -> Iterator[Floats]:
        @cache
        def atoms() -> Environments:
            return Environments.of(batch.bonds(self.term.cutoff), self.indices[batch.species])

        def compute(index: int) -> list[Floats]:
            structure = atoms().structure(*batch.first_atom[index : index + 2])
            return [design_matrix(self.term.descriptor, self.term.quadratic, structure)]

        for index, frame in enumerate(batch.frames):
            fresh = partial(compute, index)
            yield (fresh() if store is None else store.fetch(frame, self._settings, fresh))[0]

    def _site_energies(self, values: Floats, centres: Ints) -> tuple[Floats, Floats]:
        linear = self._values[centres, 1 : 1 + values.shape[1]]
        bent = np.zeros_like(values)
        for element in range(len(self._values) if self.term.quadratic else 0):
            bent[centres == element] = values[centres == element] @ self._forms[element]
        energies = self._values[centres, 0] + np.einsum("ak,ak->a", linear + bent / 2, values)
        return energies[:, None], (linear + bent)[:, None]


def _is_labelled(frame: Frame) -> bool:
    """Other structures, such as a crystal being relaxed, are not met twice."""
    return not (frame.energy is None and frame.forces is None and frame.stress is None)
