"""The evaluator of all function terms together: one pass of the C engine over the atoms."""

from collections.abc import Collection, Sequence
from itertools import product
from typing import Any

import numpy as np

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Floats
from forcemill.engine.batch import Batch
from forcemill.engine.binding import pointer, round_up
from forcemill.engine.functions.compiled import CompiledFunction
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.recipes import FAMILIES, ROLES
from forcemill.engine.terms import FunctionTerm, Key

_NOTHING = Analytic.of(FORMS["const"], [0.0], cutoff=0.0, fixed=True)
_BAND_ROLES = ("embedding", "embedding2")


class SiteEvaluator:
    """Its columns come first in the Jacobian. Bands of density are counted through the terms in order."""

    def __init__(
        self, terms: Sequence[FunctionTerm], elements: Sequence[str], varied: Collection[Parameter]
    ) -> None:
        self._elements, self._varied = elements, varied
        self._cutoff = max((term.cutoff for term in terms), default=0.0)
        self._memory: list[Any] = []  # what the structs point to
        self._n_columns = 0
        self.columns_touched = 0  # lanes run past the last column, adding zeros
        self.functions: list[CompiledFunction] = []
        pieces = [(term, piece) for term in terms for piece in FAMILIES[term.family]]
        self._pieces = ffi.new("fm_piece[]", len(pieces))
        self._bands = []
        for struct, (term, piece) in zip(self._pieces, pieces, strict=True):
            struct.kernel = ffi.addressof(lib, "fm_kernel_" + piece.kernel)
            for slot, role in zip(struct.roles, piece.roles, strict=False):
                if role is not None:
                    self._fill(slot, ROLES[role].arity, term.functions.get(role, {}))
            if piece.roles[0] in _BAND_ROLES:
                self._bands.append(struct)

        self.parameters = [parameter for function in self.functions for parameter in function.parameters]
        self.column_map: Floats = np.zeros((self._n_columns, len(self.parameters)))
        self._varying: list[tuple[CompiledFunction, slice]] = []
        start = 0
        for function in self.functions:
            if function.parameters:
                own, column = slice(start, start + len(function.parameters)), function.struct.column
                self.column_map[column : column + len(function.column_map), own] = function.column_map
                self._varying.append((function, own))
                start = own.stop

    @property
    def n_bands(self) -> int:
        return len(self._bands)

    def update(self, values: Floats) -> None:
        for function, own in self._varying:
            function.update(values[own])

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        densities = tangents = energies = None
        if "density" in prediction.wanted:
            densities = prediction.per_atom["density"] = np.zeros((self.n_bands, batch.n_atoms))
            if prediction.jacobian is not None:
                shape = self.n_bands, len(self._elements), prediction.struct.stride
                tangents = prediction.density_tangents = np.zeros(shape)
        if "energies" in prediction.wanted:
            energies = prediction.per_atom.setdefault("energies", np.zeros(batch.n_atoms))
        for band, piece in enumerate(self._bands):
            piece.densities = pointer(None if densities is None else densities[band])
            piece.density_tangents = pointer(None if tangents is None else tangents[band])
        if len(self._pieces) and lib.fm_evaluate(
            batch.struct,
            len(self._elements),
            self._cutoff,
            self._pieces,
            len(self._pieces),
            prediction.struct,
            pointer(energies),
        ):
            raise MemoryError("no memory for the neighbours of one atom")

    def _fill(self, role: Any, arity: int, table: dict[Key, Function]) -> None:
        entries = [table.get(key, _NOTHING) for key in product(self._elements, repeat=arity)]
        places = {function: place for place, function in enumerate(dict.fromkeys(entries))}
        structs = ffi.new("fm_function[]", len(places))
        index = ffi.new("int32_t[]", [places[function] for function in entries])
        self._memory += [structs, index]
        compiled = [
            CompiledFunction(function, self._varied, structs + place) for function, place in places.items()
        ]
        self.functions += compiled
        role.functions, role.n_functions, role.index = structs, len(places), index
        role.n_lanes = round_up(max(function.struct.width for function in compiled), 4)
        first = end = self._n_columns
        for function in compiled:
            function.struct.column = self._n_columns if function.parameters else first
            self._n_columns += len(function.column_map)
            last_start = self._n_columns - function.struct.width if function.parameters else first
            end = max(end, last_start + role.n_lanes)
        role.first_column, role.end_column = first // 8 * 8, round_up(end, 8)
        self.columns_touched = max(self.columns_touched, role.end_column)
