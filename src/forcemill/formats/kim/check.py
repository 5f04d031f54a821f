"""Proof of a KIM export: the folder is built, and the KIM API must give the potential's results."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.external.kim.library import INSTALL, installed, why_no_kim
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.potential import Potential
from forcemill.formats.comparison import compare, labeller
from forcemill.formats.records import ExportCheck

MANAGER = "kim-api-collections-management"
COLLECTION_VARIABLE = "KIM_API_PORTABLE_MODELS_DIR"
_BUILD_SECONDS = 600


def why_not_buildable(driver: str | None) -> str | None:
    if reason := why_no_kim():
        return reason
    for program in (MANAGER, "cmake"):
        if not shutil.which(program):
            return f"{program} is missing; {INSTALL}"
    if not any(map(shutil.which, (os.environ.get("CXX", "c++"), "g++", "clang++"))):
        return f"a C++ compiler is missing; {INSTALL}"
    if driver and driver not in installed("modelDriver"):
        return f"the driver is not installed; `{MANAGER} install user {driver}` fetches it"
    return None


def check_model_folder(
    potential: Potential,
    folder: PathName,
    name: str,
    driver: str | None,
    frames: Sequence[Frame] = (),
    tolerance: float | None = None,
) -> ExportCheck:
    """Build the model and compare it with the potential. Nothing stays installed."""
    if reason := why_not_buildable(driver):
        return ExportCheck.not_checked(reason)
    try:
        with built(folder, name):
            compute = labeller(Potential(potential.elements, [KimTerm(name, [])]))
    except InputError as error:
        return ExportCheck(False, "failed", error.cause)
    return compare(potential, frames, tolerance, "the KIM model", compute, InputError)


@contextmanager
def built(folder: PathName, name: str) -> Iterator[None]:
    """Let the KIM API find the folder's model inside the block. CMake is run directly: it fetches nothing."""
    prefix = Path(shutil.which(MANAGER) or "").resolve().parents[1]
    with tempfile.TemporaryDirectory() as scratch:
        build = Path(scratch, name)  # a collection holds a folder with the library for each model
        configure = ["-S", str(Path(folder).resolve()), "-B", str(build), f"-DCMAKE_PREFIX_PATH={prefix}"]
        for arguments in (configure, ["--build", str(build)]):
            done = subprocess.run(
                ["cmake", *arguments], capture_output=True, errors="replace", timeout=_BUILD_SECONDS
            )
            if done.returncode:
                raise InputError(f"the KIM model does not build: {' '.join(done.stderr.split())[:400]}")
        before = os.environ.get(COLLECTION_VARIABLE)
        os.environ[COLLECTION_VARIABLE] = scratch
        try:
            yield
        finally:
            del os.environ[COLLECTION_VARIABLE]
            if before is not None:
                os.environ[COLLECTION_VARIABLE] = before
