"""A folder that ``kim-api-collections-management install`` turns into a portable model."""

import hashlib
import logging
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_json, write_text
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import values_of
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.kim.check import check_model_folder, why_not_buildable
from forcemill.formats.kim.drivers import sources_of
from forcemill.formats.lammps.export import header_of
from forcemill.formats.lammps.styles import ExportJob, NoExactFormError, Sampling
from forcemill.formats.parts import held_by, take_apart
from forcemill.formats.probes import argument_ranges, require_real_elements
from forcemill.formats.records import CHECK_FILE, ExportCheck

logger = logging.getLogger(__name__)

BUILD_FILE = "CMakeLists.txt"
_NAME = "@NAME@"
_BUILD = """\
{comments}# Install it with: kim-api-collections-management install user THIS_FOLDER
cmake_minimum_required(VERSION 3.10)
list(APPEND CMAKE_PREFIX_PATH $ENV{{KIM_API_CMAKE_PREFIX_DIR}})
find_package(KIM-API-ITEMS 2.2 REQUIRED CONFIG)
kim_api_items_setup_before_project(ITEM_TYPE "portableModel")
project({name} LANGUAGES CXX)
kim_api_items_setup_after_project(ITEM_TYPE "portableModel")
add_kim_api_model_library(
  NAME ${{PROJECT_NAME}}
  DRIVER_NAME "{driver}"
  PARAMETER_FILES {files}
)
"""


def export_kim(
    potential: Potential, folder: PathName, frames: Sequence[Frame] = (), tolerance: float | None = None
) -> ExportCheck:
    """Write the model, then build it in a scratch folder and compare it with the potential.

    The record is that of a LAMMPS export, with the ``model``'s name, its ``driver``, and ``left_out``.
    """
    require_real_elements(potential)
    try:
        files, held = kim_files(potential, frames)
    except NoExactFormError as error:
        raise InputError(
            f"this potential cannot be a KIM model: {error}",
            remedy="export it for LAMMPS, or use it through forcemill.Calculator",
        ) from error
    digest = hashlib.sha256("".join(files.values()).encode()).hexdigest()[:8]
    name = f"forcemill_{''.join(potential.elements[:10])}_{digest}"
    if Path(folder).is_dir():  # an earlier verdict must not stand beside new files
        Path(folder, CHECK_FILE).unlink(missing_ok=True)
    for file, text in files.items():
        write_text(Path(folder, file), text.replace(_NAME, name))
    left_out = [term.family for term in potential.terms if term not in held.terms]
    if left_out:
        logger.warning(
            "The KIM driver has no room for the ZBL core, so it is left out. Below %.2f Å, the KIM model "
            "is less repulsive than the potential.",
            max(term.cutoff for term in potential.terms if term not in held.terms),
        )
    driver = _driver_in(files)
    record = check_model_folder(held, folder, name, driver, frames, tolerance)
    record.model, record.driver, record.left_out = name, driver, left_out
    write_json(Path(folder, CHECK_FILE), record)
    return record


def export_warning(potential: Potential) -> str | None:
    """Return what will hinder the export or its check, if anything. The potential need not be fitted."""
    potential = potential.copy()
    free = potential.free_parameters()
    # Start values may be equal or zero where fitted ones are not.
    potential.assign(free, values_of(free) + np.linspace(1e-3, 2e-3, len(free)))
    try:
        files, _ = kim_files(potential)
    except NoExactFormError as error:
        return f"This model cannot be a KIM model, so it will be fitted but not exported for KIM: {error}"
    reason = why_not_buildable(_driver_in(files))
    return reason and f"The KIM model will be written but not checked: {reason}"


def _driver_in(files: Mapping[str, str]) -> str | None:
    found = re.search(r'DRIVER_NAME\s+"(\w+)"', files[BUILD_FILE])
    return found[1] if found else None


def kim_files(potential: Potential, frames: Sequence[Frame] = ()) -> tuple[dict[str, str], Potential]:
    """Return the files, and the potential that they hold: all of this one, or all but its core."""
    parts = take_apart(potential)
    if len(parts.others) == 1 and isinstance(term := parts.others[0], KimTerm):
        if parts.bands or parts.bond_orders or parts.multipoles:
            raise NoExactFormError("it adds a many-body term to a KIM model")
        files = _written_by_itself(term)
    else:
        stem, ranges = "".join(potential.elements), argument_ranges(potential, frames)
        header = header_of(potential)
        job = ExportJob(
            potential.elements, header, lambda kind: f"{stem}.{kind.replace('/', '.')}", Sampling(), ranges
        )
        driver, files = sources_of(parts, job)
        listed = " ".join(f'"{file}"' for file in files)
        files[BUILD_FILE] = _BUILD.format(comments=job.comments(), name=_NAME, driver=driver, files=listed)
    remaining = set(held_by(parts.pairs))
    cores = [
        term
        for term in potential.terms
        if isinstance(term, FunctionTerm)
        and term.family == "core"
        and remaining >= set(term.functions["pair"].values())
    ]
    if remaining - {function for core in cores for _, _, function in core.distinct()}:
        raise NoExactFormError("its driver has no room for the further pair term")
    if any(parts.take_constants().values()):
        raise NoExactFormError("its driver has no room for chemical potentials")
    return files, replace(potential, terms=[term for term in potential.terms if term not in cores])


def _written_by_itself(term: KimTerm) -> dict[str, str]:
    model = term.loaded()
    if not model.can_write_itself:
        raise NoExactFormError(f"the driver of {term.name} cannot write a model with new parameters")
    with tempfile.TemporaryDirectory() as scratch:
        model.write(scratch, stem := "forcemill_model")
        files: Mapping[str, str] = {
            path.name: path.read_text(encoding="utf-8", errors="replace") for path in Path(scratch).iterdir()
        }
    renamed = re.sub(rf'(project\(|\bNAME\s+"?){stem}\b', rf"\1{_NAME}", files[BUILD_FILE])
    return dict(sorted(files.items())) | {BUILD_FILE: renamed}
