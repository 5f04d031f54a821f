"""Induced dipoles, after Tangney and Scandolo, J. Chem. Phys. 117, 8898 (2002).

The dipoles minimise E = Σ_i |p_i|²/(2α_i) − p_i·E⁰_i − ½ p_i·Eᵖ_i. With d from atom i to its neighbour j,

    E⁰_i = −Σ_j q_j G(r) (1 + s_ij(r)) d,    s = (c/K) exp(−br) Σ_{m=0..4} (br)^m/m!
    Eᵖ_i = Σ_j G(r) (3 (p_j·d) d/r² − p_j),   G = −V′(r)/r

where V is the damped Coulomb law of the charges, so that G stands for K/r³.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from math import inf
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Floats
from forcemill.engine.batch import Batch, Bonds
from forcemill.engine.binding import pointer, pointers, round_up
from forcemill.engine.functions.compiled import CompiledFunction
from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.ionic.charges import DAMPED, Charges
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.prediction import EvaluationError, Prediction
from forcemill.engine.terms import CustomTerm, Evaluator, Key

_FIELD = define("dipole_field", "kappa K", f"-diff({DAMPED['dipole']})/r")
_NO_DIPOLE = 1e-10  # e Å; what the solver leaves where symmetry forbids a dipole is far smaller


@dataclass(eq=False)
class DipoleTerm(CustomTerm):
    """Stands beside the ``coulomb_term`` of the same charges. Pairs are in the order of their elements."""

    charges: Charges
    polarisabilities: dict[str, Parameter]  # α, e² Å²/eV: K·α is the volume in Å³
    decays: dict[Key, Parameter]  # b, 1/Å; 0 turns a pair's short-range term off
    strengths: dict[Key, Parameter]  # c, eV Å
    family = "dipole"

    @property
    def charged(self) -> bool:
        return True

    @classmethod
    def of(cls, charges: Charges, parameters: Sequence[Parameter]) -> Self:
        """``parameters`` are α for each element, b for each pair and c for each pair, as potfit has them."""
        elements = list(charges.values)
        pairs = list(combinations_with_replacement(elements, 2))
        alphas, rest = parameters[: len(elements)], parameters[len(elements) :]
        return cls(
            charges,
            dict(zip(elements, alphas, strict=True)),
            dict(zip(pairs, rest[: len(pairs)], strict=True)),
            dict(zip(pairs, rest[len(pairs) :], strict=True)),
        )

    @property
    def cutoff(self) -> float:
        return self.charges.cutoff

    def own_parameters(self) -> list[Parameter]:
        """Return what ``of`` takes."""
        return [*self.polarisabilities.values(), *self.decays.values(), *self.strengths.values()]

    def parameters(self) -> list[Parameter]:
        return [*self.charges.values.values(), self.charges.kappa, *self.own_parameters()]

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> Evaluator:
        return _Dipoles(self, elements, varied)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        return {
            "cutoff": self.cutoff,
            "coulomb_constant": self.charges.constant,
            "kappa": index[self.charges.kappa],
            "charges": [[element, index[charge]] for element, charge in self.charges.values.items()],
            "alpha_b_c": [index[parameter] for parameter in self.own_parameters()],
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        cutoff, strength = float(content["cutoff"]), float(content["coulomb_constant"])
        if not (0 < cutoff < inf and 0 < strength < inf):
            raise ValueError("the dipoles need a positive cutoff and Coulomb constant")
        values = {str(element): parameters[place] for element, place in content["charges"]}
        charges = Charges(values, parameters[content["kappa"]], cutoff, "dipole", strength)
        return cls.of(charges, [parameters[place] for place in content["alpha_b_c"]])


def fractional_anisotropy(dipoles: Floats, bonds: Bonds) -> Floats:
    """Return that of Σ p⊗p over each atom's neighbours: 0 for disorder or no dipoles, 1 for alignment."""
    own = (dipoles[:, :, None] * dipoles[:, None, :]).reshape(-1, 9)
    tensors = np.stack([np.bincount(bonds.centres, each[bonds.neighbours], len(own)) for each in own.T], 1)
    traces = tensors[:, ::4].sum(axis=1)
    squares = np.where(traces > _NO_DIPOLE**2, (tensors**2).sum(axis=1), inf)
    deviators = tensors - traces[:, None] / 3 * np.eye(3).ravel()
    anisotropy: Floats = np.sqrt(np.minimum(1.5 * (deviators**2).sum(axis=1) / squares, 1.0))
    return anisotropy


class _Dipoles:
    """Its columns are the varied parameters. Each batch's solve starts from that batch's last solution."""

    def __init__(self, term: DipoleTerm, elements: Sequence[str], varied: Collection[Parameter]) -> None:
        charges, nothing = term.charges, constant(0.0)
        self._elements, self._cutoff = elements, term.cutoff
        self.parameters = [each for each in dict.fromkeys(term.parameters()) if each in varied]
        self.column_map: Floats = np.eye(len(self.parameters))
        strength = constant(charges.constant)
        self._field = CompiledFunction(Analytic(_FIELD, [charges.kappa, strength], term.cutoff), varied)

        def by_pair(table: Mapping[Key, Parameter]) -> list[Parameter]:
            return [table.get((i, j), table.get((j, i), nothing)) for i, j in product(elements, repeat=2)]

        # In the order of fm_dipole_coefficients. A frozen potential may lack some of the elements.
        groups = [
            [charges.values.get(element, nothing) for element in elements],
            [term.polarisabilities.get(element, nothing) for element in elements],
            by_pair(term.decays),
            by_pair(term.strengths),
            [charges.kappa],
        ]
        entries = [parameter for group in groups for parameter in group]
        scales = np.repeat([1, 1, 1, 1 / charges.constant, 1], list(map(len, groups)))
        starts = np.cumsum(list(map(len, groups)))[:-1]
        seeds = np.zeros((len(entries), round_up(len(self.parameters), lib.FM_WIDTH)))
        for column, parameter in enumerate(self.parameters):
            seeds[:, column] = scales * [each is parameter for each in entries]
        self._matrix = seeds[:, : len(self.parameters)]
        self._shift = scales * [0.0 if each in varied else each.at() for each in entries]
        self._values = self._shift.copy()
        self._alphas = np.split(self._values, starts)[1]
        self._polarisable = np.array([each in varied or each.at() != 0 for each in groups[1]])
        self._blocks = seeds.reshape(len(entries), -1, lib.FM_WIDTH).transpose(1, 0, 2).copy()
        values, *blocks = (pointers(*np.split(array, starts)) for array in (self._values, *self._blocks))
        self._seeds = ffi.new("fm_dipole_coefficients[]", blocks)
        self._model = ffi.new(
            "fm_dipole_model *",
            [len(elements), pointer(self._polarisable), values, len(self.parameters), 0, self._seeds],
        )
        self._last: WeakKeyDictionary[Batch, Floats] = WeakKeyDictionary()

    def update(self, values: Floats) -> None:
        self._values[:] = self._matrix @ values + self._shift
        if self._field.parameters:
            self._field.update(self._values[-1:])

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        if self._alphas.min() < 0:
            element = self._elements[int(self._alphas.argmin())]
            raise EvaluationError(f"the polarisability of {element} is negative", remedy="make it 0 or more")
        bonds = batch.bonds(self._cutoff)
        distances = bonds.distances[np.repeat(self._polarisable[batch.species], np.diff(bonds.first))]
        samples = self._field.sample(distances)
        arrays = [distances, samples.values, samples.slopes]
        if self._field.parameters:
            arrays += map(np.ascontiguousarray, (samples.value_tangents, samples.slope_tangents))
        fields = self._last[batch].copy() if batch in self._last else np.zeros((batch.n_atoms, 3))
        energies, bad_frame = np.empty(batch.n_atoms), ffi.new("int32_t *")
        listed = bonds.first, batch.frame_of_atom, bonds.neighbours, bonds.vectors
        self._model.first_column = first_column
        status = lib.fm_add_dipoles(
            self._model,
            ffi.new("fm_bonds *", pointers(*listed)),
            ffi.new("fm_dipole_field *", pointers(*arrays)),
            pointer(batch.species),
            len(batch.frames),
            *pointers(batch.first_atom, fields, energies),
            prediction.struct,
            bad_frame,
        )
        if status == lib.FM_DIPOLES_NO_MEMORY:
            raise MemoryError("no memory for the induced dipoles")
        if status == lib.FM_DIPOLES_UNSTABLE:
            raise EvaluationError(
                "polarisation catastrophe: the induced dipoles amplify each other without limit",
                place=batch.frames[bad_frame[0]].origin,
                remedy="lower the polarisabilities, or keep the polarisable atoms further apart",
            )
        self._last[batch] = fields
        outputs = prediction.per_atom
        if "energies" in prediction.wanted:
            outputs["energies"] = outputs.get("energies", 0.0) + energies
        outputs["dipoles"] = self._alphas[batch.species, None] * fields
        if "dipole_anisotropy" in prediction.wanted:
            outputs["dipole_anisotropy"] = fractional_anisotropy(outputs["dipoles"], bonds)
