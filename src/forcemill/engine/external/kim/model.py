"""One loaded portable model: its published parameters, and its energy and forces."""

import difflib
import os
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from forcemill._kernels import ffi as kernel_ffi
from forcemill._kernels import lib as kernels
from forcemill.base.arrays import Floats, Ints, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import quoted
from forcemill.engine.clusters import Cluster
from forcemill.engine.external.black_box import Answer, Reach
from forcemill.engine.external.kim.library import (
    complaint,
    ffi,
    installed,
    installed_only,
    is_item_name,
    library,
    text,
)
from forcemill.engine.prediction import EvaluationError

Slot = tuple[int, int]
"""A published array, and a place in it."""


class Published(NamedTuple):
    name: str
    description: str
    is_integer: bool
    values: Floats  # as published


@cache
def load_model(name: str) -> "KimModel":
    """Return the process's one instance of a model. Whoever computes with it calls ``use`` first."""
    return KimModel(name)


class KimModel:
    def __init__(self, name: str) -> None:
        self.name, api = name, library()
        self._api, self._handle, self._arguments = api, ffi.new("void **"), ffi.new("void **")
        units = (
            *(api.KIM_LENGTH_UNIT_A, api.KIM_ENERGY_UNIT_eV, api.KIM_CHARGE_UNIT_e),
            *(api.KIM_TEMPERATURE_UNIT_K, api.KIM_TIME_UNIT_ps),
        )
        accepted, numbering = ffi.new("int *"), api.KIM_NUMBERING_zeroBased
        if not is_item_name(name):
            raise _not_loaded(name, "")
        with installed_only():
            failed = api.KIM_Model_Create(numbering, *units, name.encode(), accepted, self._handle)
        if failed or api.KIM_Model_ComputeArgumentsCreate(self._handle[0], self._arguments):
            raise _not_loaded(name, complaint())
        if not accepted[0]:
            raise InputError(f"the KIM model {name} does not work in eV and Å", remedy="choose another")
        for argument in ("partialEnergy", "partialForces"):
            status = ffi.new("Choice *")
            api.KIM_ComputeArguments_GetArgumentSupportStatus(
                self._arguments[0], self._name(argument), status
            )
            if status.id == api.KIM_SUPPORT_STATUS_notSupported.id:
                raise InputError(f"the KIM model {name} gives no {argument}", remedy="choose another")
        self.published = [self._read(index) for index in range(self._get("NumberOfParameters", "int"))]
        self._changed: dict[Slot, float] = {}
        self._reach: Reach | None = self._read_reach()  # None after values were refused

    def close(self) -> None:
        self._api.KIM_Model_ComputeArgumentsDestroy(self._handle[0], self._arguments)
        self._api.KIM_Model_Destroy(self._handle)

    @cached_property
    def codes(self) -> dict[str, int]:
        """The model's own number for each species that it knows, in the order of those numbers."""
        count, species, known, code = (ffi.new(f"{kind} *") for kind in ("int", "Choice", "int", "int"))
        self._api.KIM_SPECIES_NAME_GetNumberOfSpeciesNames(count)
        codes = {}
        for index in range(count[0]):
            self._api.KIM_SPECIES_NAME_GetSpeciesName(index, species)
            self._api.KIM_Model_GetSpeciesSupportAndCode(self._handle[0], species[0], known, code)
            if known[0]:
                codes[text(self._api.KIM_SpeciesName_ToString(species[0]))] = int(code[0])
        return dict(sorted(codes.items(), key=lambda item: item[1]))

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """Every published number by its name here: "sigma", or "sigma: 2" in an array of several."""
        return {
            array.name if len(array.values) == 1 else f"{array.name}: {place}": (index, place)
            for index, array in enumerate(self.published)
            for place in range(len(array.values))
        }

    def published_value(self, slot: Slot) -> float:
        return float(self.published[slot[0]].values[slot[1]])

    def use(self, values: Mapping[Slot, float]) -> Reach:
        """Set these values, and return all others to the published ones."""
        changed = {slot: value for slot, value in values.items() if value != self.published_value(slot)}
        if self._reach is None or changed != self._changed:
            for slot in {*changed, *self._changed}:
                self._set(slot, changed.get(slot, self.published_value(slot)))
            self._changed, self._reach = changed, None
            if self._api.KIM_Model_ClearThenRefresh(self._handle[0]):
                cause = f"the KIM model {self.name} refuses its parameters ({complaint()})"
                raise EvaluationError(cause, remedy="give them other values or bounds")
            self._reach = self._read_reach()
        return self._reach

    def compute(self, cluster: Cluster, codes: Ints) -> Answer:
        """``codes`` are those of the cluster's elements."""
        api, arguments, count = self._api, self._arguments[0], len(cluster.types)
        energy, forces = np.zeros(1), np.zeros((count, 3))
        arrays: dict[str, Floats | Ints] = {
            "numberOfParticles": np.array([count], dtype=np.intc),
            "particleSpeciesCodes": codes[cluster.types].astype(np.intc),
            "particleContributing": (np.arange(count) < cluster.n_atoms).astype(np.intc),
            "coordinates": cluster.positions,
            "partialEnergy": energy,
            "partialForces": forces,
        }
        for name, array in arrays.items():
            kind = "Integer" if array.dtype == np.intc else "Double"
            setter = getattr(api, f"KIM_ComputeArguments_SetArgumentPointer{kind}")
            setter(arguments, self._name(name), ffi.from_buffer(array))
        lists = [kernel_ffi.cast("void *", array.ctypes.data) for array in (cluster.first, cluster.j)]
        neighbours = kernel_ffi.new("fm_kim_list *", [count, *lists])
        api.KIM_ComputeArguments_SetCallbackPointer(
            arguments,
            api.KIM_COMPUTE_CALLBACK_NAME_GetNeighborList,
            api.KIM_LANGUAGE_NAME_c,
            ffi.cast("void *", kernel_ffi.addressof(kernels, "fm_kim_neighbours")),
            neighbours,
        )
        if api.KIM_Model_Compute(self._handle[0], arguments):
            cause = f"the KIM model {self.name} cannot compute a structure ({complaint()})"
            raise EvaluationError(cause, remedy="check the structure and the model's parameters")
        return float(energy[0]), forces

    @property
    def can_write_itself(self) -> bool:
        present, routine = ffi.new("int *"), self._api.KIM_MODEL_ROUTINE_NAME_WriteParameterizedModel
        self._api.KIM_Model_IsRoutinePresent(self._handle[0], routine, present, ffi.new("int *"))
        return bool(present[0])

    def write(self, folder: PathName, name: str) -> None:
        """Write the sources of a new model with the values in use, into a folder that exists."""
        if self._api.KIM_Model_WriteParameterizedModel(self._handle[0], os.fsencode(folder), name.encode()):
            cause = f"the KIM model {self.name} cannot write its parameters ({complaint()})"
            raise InputError(cause, remedy="take them from the potential's file")

    def _name(self, argument: str) -> Any:
        return getattr(self._api, f"KIM_COMPUTE_ARGUMENT_NAME_{argument}")

    def _get(self, what: str, kind: str, *arguments: int) -> Any:
        result = ffi.new(f"{kind} *")
        getattr(self._api, f"KIM_Model_Get{what}")(self._handle[0], *arguments, result)
        return result[0]

    def _set(self, slot: Slot, value: float) -> None:
        if self.published[slot[0]].is_integer:
            self._api.KIM_Model_SetParameterInteger(self._handle[0], *slot, round(value))
        else:
            self._api.KIM_Model_SetParameterDouble(self._handle[0], *slot, value)

    def _read(self, index: int) -> Published:
        kind, extent, name, description = map(ffi.new, ("Choice *", "int *", *["const char **"] * 2))
        self._api.KIM_Model_GetParameterMetadata(self._handle[0], index, kind, extent, name, description)
        is_integer = kind.id == self._api.KIM_DATA_TYPE_Integer.id
        getter = ("ParameterInteger", "int") if is_integer else ("ParameterDouble", "double")
        values = np.array([self._get(*getter, index, place) for place in range(extent[0])], dtype=float)
        return Published(text(name[0]), " ".join(text(description[0]).split()), is_integer, values)

    def _read_reach(self) -> Reach:
        count, cutoffs, atoms_only = map(ffi.new, ("int *", "const double **", "const int **"))
        self._api.KIM_Model_GetNeighborListPointers(self._handle[0], count, cutoffs, atoms_only)
        lists = range(count[0])
        longest = max((cutoffs[0][index] for index in lists), default=0.0)
        of_images = None if all(atoms_only[0][index] for index in lists) else longest
        return Reach(max(self._get("InfluenceDistance", "double"), longest), of_images)


def _not_loaded(name: str, reason: str) -> InputError:
    models = installed()
    if name in models:
        return InputError(f"the KIM model {name} cannot be loaded ({reason})", remedy="install it again")
    if name in installed("simulatorModel"):
        cause = f"{name} is a simulator model, which runs only inside its simulator"
        return InputError(cause, remedy="choose a portable model; `forcemill kim` lists them")
    near = [model for model in models if name.lower() in model.lower()]
    near = near or difflib.get_close_matches(name, models, n=1, cutoff=0.7)
    remedy = "`forcemill kim` lists those that are, and `kim-api-collections-management install` adds one"
    return InputError(
        f"no KIM model named {quoted(name, 100)} is installed",
        remedy=f"did you mean {' or '.join(near[:3])}?" if near else remedy,
    )
