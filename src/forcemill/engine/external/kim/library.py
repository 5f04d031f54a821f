"""The KIM API's shared library, found and bound when it is first needed. Nothing is compiled against it."""

import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import Any

from cffi import FFI

from forcemill.base.errors import InputError

INSTALL = (
    "install it with `sudo apt install libkim-api-dev openkim-models cmake g++` "
    "or `conda install -c conda-forge kim-api openkim-models`"
)
LIBRARY_VARIABLE = "FORCEMILL_KIM_LIBRARY"

# Each of the API's enumerations is a struct of one int, so one type stands for them all.
_CONSTANTS = {
    "NUMBERING": "zeroBased",
    "LENGTH_UNIT": "A",
    "ENERGY_UNIT": "eV",
    "CHARGE_UNIT": "e",
    "TEMPERATURE_UNIT": "K",
    "TIME_UNIT": "ps",
    "DATA_TYPE": "Integer",
    "LANGUAGE_NAME": "c",
    "LOG_VERBOSITY": "error",
    "SUPPORT_STATUS": "notSupported",
    "MODEL_ROUTINE_NAME": "WriteParameterizedModel",
    "COLLECTION_ITEM_TYPE": "modelDriver portableModel simulatorModel",
    "COMPUTE_CALLBACK_NAME": "GetNeighborList",
    "COMPUTE_ARGUMENT_NAME": "numberOfParticles particleSpeciesCodes particleContributing coordinates "
    "partialEnergy partialForces",
}
_FUNCTIONS = """
void KIM_Log_PushDefaultVerbosity(Choice);
void KIM_Log_PushDefaultPrintFunction(Choice language, void *function);
int KIM_Collections_Create(void **);
void KIM_Collections_Destroy(void **);
int KIM_Collections_CacheListOfItemNamesByType(void *, Choice type, int *count);
int KIM_Collections_GetItemNameByType(void *, int index, const char **name);
void KIM_SPECIES_NAME_GetNumberOfSpeciesNames(int *);
int KIM_SPECIES_NAME_GetSpeciesName(int index, Choice *);
const char *KIM_SpeciesName_ToString(Choice);
int KIM_Model_Create(Choice numbering, Choice length, Choice energy, Choice charge, Choice temperature,
                     Choice time, const char *name, int *units_accepted, void **);
void KIM_Model_Destroy(void **);
int KIM_Model_IsRoutinePresent(void *, Choice routine, int *present, int *required);
int KIM_Model_GetSpeciesSupportAndCode(void *, Choice species, int *supported, int *code);
void KIM_Model_GetInfluenceDistance(void *, double *);
void KIM_Model_GetNeighborListPointers(void *, int *count, const double **cutoffs, const int **atoms_only);
void KIM_Model_GetNumberOfParameters(void *, int *);
int KIM_Model_GetParameterMetadata(void *, int index, Choice *type, int *extent, const char **name,
                                   const char **description);
int KIM_Model_GetParameterInteger(void *, int index, int place, int *);
int KIM_Model_GetParameterDouble(void *, int index, int place, double *);
int KIM_Model_SetParameterInteger(void *, int index, int place, int);
int KIM_Model_SetParameterDouble(void *, int index, int place, double);
int KIM_Model_ClearThenRefresh(void *);
int KIM_Model_WriteParameterizedModel(void *, const char *folder, const char *name);
int KIM_Model_ComputeArgumentsCreate(void *, void **arguments);
int KIM_Model_ComputeArgumentsDestroy(void *, void **arguments);
int KIM_Model_Compute(void *, void *arguments);
int KIM_ComputeArguments_GetArgumentSupportStatus(void *, Choice argument, Choice *status);
int KIM_ComputeArguments_SetArgumentPointerInteger(void *, Choice argument, void *);
int KIM_ComputeArguments_SetArgumentPointerDouble(void *, Choice argument, void *);
int KIM_ComputeArguments_SetCallbackPointer(void *, Choice callback, Choice language, void *function,
                                            void *data);
"""

ffi: Any = FFI()
_messages: deque[str] = deque(maxlen=20)
_kept: list[Any] = []


@cache
def library() -> Any:
    """Return the library, with its log led here instead of into a file kim.log."""
    _declare()
    api = _open()
    if not hasattr(api, "KIM_Log_PushDefaultPrintFunction"):
        raise InputError("this KIM API is older than version 2.2", remedy=INSTALL)
    _kept.append(ffi.callback("int(const char *)", _record))
    api.KIM_Log_PushDefaultPrintFunction(api.KIM_LANGUAGE_NAME_c, _kept[-1])
    api.KIM_Log_PushDefaultVerbosity(api.KIM_LOG_VERBOSITY_error)
    return api


@cache
def _declare() -> None:
    """Only once, even if opening is tried again: cffi tells a redeclared type from the first."""
    names = (f"KIM_{kind}_{name}" for kind, names in _CONSTANTS.items() for name in names.split())
    constants = "".join(f"extern Choice {name};" for name in names)
    ffi.cdef("typedef struct { int id; } Choice;" + _FUNCTIONS + constants)


def why_no_kim() -> str | None:
    try:
        library()
    except InputError as error:
        return str(error)
    return None


def _open() -> Any:
    for candidate in _candidates():
        try:
            return ffi.dlopen(candidate)
        except OSError:
            continue
    if named := os.environ.get(LIBRARY_VARIABLE):
        cause = f"{LIBRARY_VARIABLE} names {named}, which cannot be loaded"
        raise InputError(cause, remedy=f"point it at the KIM API's libkim-api.so, or unset it and {INSTALL}")
    raise InputError("OpenKIM models need the KIM API, which is not installed", remedy=INSTALL)


def _candidates() -> Iterator[str]:
    if named := os.environ.get(LIBRARY_VARIABLE):
        yield named
        return
    name = "libkim-api.2.dylib" if sys.platform == "darwin" else "libkim-api.so.2"
    yield from (str(Path(sys.prefix, "lib", name)), name)
    if found := find_library("kim-api"):
        yield found


def _record(entry: Any) -> int:
    message = re.split(r"\.\w+:\d+ \* ", text(entry))[-1]  # it follows the time and the place in the source
    _messages.append(" ".join(message.split()))
    return 0


def complaint() -> str:
    """Return the first error that was logged since the last call: the cause of those that followed."""
    first = _messages[0] if _messages else "it gave no reason"
    _messages.clear()
    return first.rstrip(". ")[:300]


def text(pointer: Any) -> str:
    return str(ffi.string(pointer).decode(errors="replace"))


@contextmanager
def installed_only() -> Iterator[None]:
    """Hide the working folder, where the API looks first: what lies beside data must not run as code."""
    _messages.clear()
    with chdir(Path(__file__).parent):
        yield


def installed(kind: str = "portableModel") -> list[str]:
    """Return the names of the installed items of a kind: modelDriver, portableModel or simulatorModel."""
    api, handle, count, name = library(), ffi.new("void **"), ffi.new("int *"), ffi.new("const char **")
    with installed_only():
        api.KIM_Collections_Create(handle)
        item_type = getattr(api, f"KIM_COLLECTION_ITEM_TYPE_{kind}")
        api.KIM_Collections_CacheListOfItemNamesByType(handle[0], item_type, count)
    names = []
    for index in range(count[0]):
        api.KIM_Collections_GetItemNameByType(handle[0], index, name)
        names.append(text(name[0]))
    api.KIM_Collections_Destroy(handle)
    return sorted(set(names))


def is_item_name(name: object) -> bool:
    """Tell whether this is a name, as opposed to a path that would lead out of the collections."""
    return isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) is not None
