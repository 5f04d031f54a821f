"""The fitted form of the atomic cluster expansion: E = ρ₁ + a √ρ₂, where both densities are linear
in a basis."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from forcemill.base.arrays import Floats
from forcemill.engine.batch import Batch
from forcemill.engine.learned.ace.basis import AceBasis, spelt
from forcemill.engine.learned.ace.embedding import shifted
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.environments import indices_among, require
from forcemill.engine.learned.site_energies import add_sites
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.terms import CustomTerm

EXPONENT = 0.5


@dataclass(eq=False)
class AceTerm(CustomTerm):
    basis: AceBasis
    coefficients: list[Parameter]  # of ρ₁
    # A linear model has none of the next three. The second basis differs from the first only in its labels.
    second_basis: AceBasis | None = None
    second_coefficients: list[Parameter] = field(default_factory=list)
    amplitudes: list[Parameter] = field(default_factory=list)  # eV, for each element
    chosen_for: int = 0  # atoms in the data for which the basis was chosen

    family = "ace"

    def __post_init__(self) -> None:
        second = self.second_basis
        counts = len(self.basis.labels), *((len(second.labels), len(second.elements)) if second else (0, 0))
        found = tuple(map(len, (self.coefficients, self.second_coefficients, self.amplitudes)))
        require(found == counts, "the coefficients of ACE do not match its basis")

    @classmethod
    def of(cls, basis: AceBasis, values: ArrayLike = 0.0) -> Self:
        return cls(basis, named("ace", np.broadcast_to(values, len(basis.labels))))

    @property
    def cutoff(self) -> float:
        return self.basis.base.cutoff

    def blank(self, basis: AceBasis) -> "AceTerm":
        """Return a term on another basis that has learned nothing but this one's second density."""
        second = self.second_basis and basis.with_labels(self.second_basis.labels)
        amplitudes = named("amplitude", np.zeros(len(self.amplitudes)))
        return AceTerm(
            basis, named("ace", np.zeros(len(basis.labels))), second, self.second_coefficients, amplitudes
        )

    def truncated(self, count: int) -> "AceTerm":
        """Return a term of the first so many functions, which shares its parameters with this one."""
        return replace(
            self,
            basis=self.basis.with_labels(self.basis.labels[:count]),
            coefficients=self.coefficients[:count],
        )

    @property
    def whole_basis(self) -> AceBasis:
        """The labels of the first density, and then those of the second."""
        return _joined(self.basis, self.second_basis) if self.second_basis else self.basis

    def densities(self, first: Floats | None = None, second: Floats | None = None) -> Floats:
        """Return the coefficients of each density in the whole basis, (densities, labels)."""
        first = _present(self.coefficients) if first is None else first
        if not self.second_basis:
            return first[None]
        second = _present(self.second_coefficients) if second is None else second
        return np.block([[first, np.zeros_like(second)], [np.zeros_like(first), second]])

    def parameters(self) -> list[Parameter]:
        return [*self.coefficients, *self.amplitudes, *self.second_coefficients]

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "AceEvaluator":
        return AceEvaluator(self, elements, varied)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        places = {name: [index[each] for each in getattr(self, name)] for name in _PARAMETERS}
        second = self.second_basis and spelt(self.second_basis.labels)
        return {
            "basis": self.basis.to_json(),
            "second_labels": second,
            "chosen_for": self.chosen_for,
            **places,
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        basis, labels = AceBasis.from_json(content["basis"]), content["second_labels"]
        return cls(
            basis,
            second_basis=basis.with_labels(basis.parsed(labels)) if labels else None,
            chosen_for=int(content["chosen_for"]),
            **{name: [parameters[place] for place in content[name]] for name in _PARAMETERS},
        )


_PARAMETERS = ("coefficients", "second_coefficients", "amplitudes")


def named(stem: str, values: ArrayLike) -> list[Parameter]:
    return [Parameter(f"{stem} {k}", value) for k, value in enumerate(np.asarray(values, float).tolist(), 1)]


def _present(parameters: Sequence[Parameter]) -> Floats:
    return np.array([parameter.at() for parameter in parameters], float)


@lru_cache(maxsize=4)
def _joined(first: AceBasis, second: AceBasis) -> AceBasis:
    return first.with_labels(first.labels + second.labels)


class AceEvaluator:
    """Its columns are the term's parameters, without those of the second density unless one of
    them varies."""

    def __init__(self, term: AceTerm, elements: Sequence[str], varied: Collection[Parameter]) -> None:
        from scipy.sparse import eye_array

        self._term, self._indices = term, indices_among(term.basis.elements, elements)
        self._whole = expansion_of(term.whole_basis)
        everything = term.parameters()
        self._values = _present(everything)
        self._ends = np.cumsum([len(term.coefficients), len(term.amplitudes)]).tolist()
        last = max((place for place, each in enumerate(everything) if each in varied), default=-1)
        self.parameters = everything[: 0 if last < 0 else self._ends[1] if last < self._ends[1] else None]
        self.column_map = eye_array(len(self.parameters), format="csr")
        self._weigh()

    def update(self, values: Floats) -> None:
        if len(values):
            self._values[: len(values)] = values
            self._weigh()

    def _weigh(self) -> None:
        first, self._amplitudes, second = np.split(self._values, self._ends)
        self._weights = [self._whole.weights(row) for row in self._term.densities(first, second)]

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        atoms = Surroundings(batch.bonds(self._term.cutoff), self._indices[batch.species])
        differentiates = bool(self.parameters) and prediction.jacobian is not None
        if differentiates:
            expansion_of(self._term.basis).add_design(atoms, np.ones(batch.n_atoms), prediction, first_column)
        if self._term.second_basis:
            self._add_embedded(atoms, prediction, first_column + self._ends[0] if differentiates else None)
        elif self._values.any() or "energies" in prediction.wanted:
            slopes = self._weights[0][atoms.species]
            values, adjoints = self._whole.graph.pull_back(self._whole.moments.of(atoms), slopes)
            gradients = self._whole.moments.gradients(atoms, adjoints)
            add_sites(prediction, atoms.bonds, np.einsum("af,af->a", values, slopes), gradients)

    def _add_embedded(self, atoms: Surroundings, prediction: Prediction, first_column: int | None) -> None:
        whole, amplitudes = self._whole, self._amplitudes[atoms.species]
        first, second = (weights[atoms.species] for weights in self._weights)
        moments = whole.moments.of(atoms)
        values = whole.graph.values(moments)
        root, slope, curvature = shifted(np.einsum("af,af->a", values, second), EXPONENT)
        adjoints = whole.graph.pull_back(moments, first + (amplitudes * slope)[:, None] * second)[1]
        energies = np.einsum("af,af->a", values, first) + amplitudes * root
        add_sites(prediction, atoms.bonds, energies, whole.moments.gradients(atoms, adjoints))
        if first_column is None:
            return
        assert self._term.second_basis and prediction.jacobian is not None
        own = expansion_of(self._term.second_basis)
        # A change of an atom's energy, f(ρ₂), has the rows of ρ₂ times f′.
        by_element = np.eye(len(self._amplitudes))[atoms.species]
        energy_tangents, slope_tangents = by_element * root[:, None], by_element * slope[:, None]
        if len(self.parameters) > self._ends[1]:
            own.add_design(atoms, amplitudes * slope, prediction, first_column + len(self._amplitudes))
            slope_tangents = np.hstack(
                [slope_tangents, (amplitudes * curvature)[:, None] * own.values(atoms)]
            )
        gradients = whole.moments.gradients(atoms, whole.graph.pull_back(moments, second)[1])
        columns = prediction.jacobian[:, first_column : first_column + slope_tangents.shape[1]]
        columns += _rows_by_atom(atoms, prediction.batch, gradients) @ slope_tangents
        energy_rows = columns[3 * len(amplitudes) :: 7, : len(self._amplitudes)]
        np.add.at(energy_rows, prediction.batch.frame_of_atom, energy_tangents)


def _rows_by_atom(atoms: Surroundings, batch: Batch, gradients: Floats) -> Any:
    """Return the forces and strain slopes that each atom's bond gradients give, as sparse (rows, atoms)."""
    from scipy.sparse import coo_array

    bonds, axes = atoms.bonds, np.arange(3)
    strains = 3 * batch.n_atoms + 7 * batch.frame_of_atom[bonds.centres, None] + np.arange(1, 7)
    rows = np.hstack([3 * bonds.centres[:, None] + axes, 3 * bonds.neighbours[:, None] + axes, strains])
    virials = bonds.vectors[:, [0, 1, 2, 1, 0, 0]] * gradients[:, [0, 1, 2, 2, 2, 1]]
    entries = np.hstack([gradients, -gradients, virials]).ravel()
    shape = 3 * batch.n_atoms + 7 * len(batch.frames), batch.n_atoms
    return coo_array((entries, (rows.ravel(), np.repeat(bonds.centres, 12))), shape=shape).tocsr()
