"""Everything that a run reads, checked before any work is done."""

import logging
import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import parse_numbers, read_text
from forcemill.data.readers.potfit_config import Configuration, read_configuration
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.engine.ionic.ewald import review_charges
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.formats.potfit.build import build_potential
from forcemill.formats.potfit.contents import BANDS, PotfitFile
from forcemill.formats.potfit.kinds import plain
from forcemill.formats.potfit.parameter_file import ParameterFile, read_parameter_file
from forcemill.formats.potfit.read import read_file
from forcemill.formats.potfit.write import write_file
from forcemill.potfit.kim import published_file, review_kim_keywords

logger = logging.getLogger(__name__)

# Keywords that only one build option reads, and those of them that it cannot do without.
_OF_OPTION = {
    "stress": ("stress_weight",),
    "evo": ("evo_threshold",),
    "bindist": ("bindist_file",),
    "uq": ("acc_moves", "acc_rescaling", "ensemblefile", "uq_temp", "hess_pert", "eig_max", "write_ensemble"),
}
_REQUIRED = ("stress_weight", "bindist_file", "acc_moves", "acc_rescaling")
_OUTPUTS = ("endpot", "tempfile", "plotfile", "plotpointfile", "bindist_file", "ensemblefile")
_PREFIXES = ("output_prefix", "imdpot")


@dataclass(eq=False)
class PotfitJob:
    settings: ParameterFile
    options: frozenset[str]
    file: PotfitFile
    data: Configuration

    @cached_property
    def potential(self) -> Potential:
        return build_potential(self.file)

    @cached_property
    def free(self) -> list[Parameter]:
        return self.file.free_parameters()

    @property
    def fits(self) -> bool:
        return bool(self.settings["opt"] and self.free)

    @property
    def varied(self) -> list[Parameter]:
        return self.free if self.fits or "uq" in self.options else []

    @property
    def bands(self) -> list[str]:
        """The roles of the embedding functions."""
        return list(dict.fromkeys(slot.role for slot in self.file.slots if slot.role in BANDS))

    def phases(self) -> list[Parameter]:
        """Return the free angles that potfit keeps within one turn."""
        places = {"eopp": 5, "csw2": 2}
        blocks = (block for block in self.file.blocks if plain(block.kind) in places)
        angles = dict.fromkeys(block.parameters[places[plain(block.kind)]] for block in blocks)
        return [angle for angle in angles if not angle.fixed]

    def assign(self, x: Floats) -> None:
        self.potential.assign(self.free, x)
        self.turn_phases()

    def turn_phases(self) -> None:
        """Move each angle by whole turns, as near to its bounds as that brings it."""
        for angle in self.phases():
            if not angle.lower <= angle.value <= angle.upper:
                angle.value -= math.tau * round((angle.value - (angle.lower + angle.upper) / 2) / math.tau)

    def write(self, path: PathName, x: Floats) -> None:
        self.assign(x)
        write_file(path, self.file)


def read_job(path: PathName, options: frozenset[str]) -> PotfitJob:
    return job_of(read_parameter_file(path), options)


def job_of(settings: ParameterFile, options: frozenset[str]) -> PotfitJob:
    settings.require("ntypes", "config", "startpot")
    settings.given.setdefault("endpot", f"{settings['startpot']}_end")
    names = TypeNames(settings["ntypes"])
    if settings["kim_model_params"]:
        file = published_file(settings, names)
    else:
        file = read_file(settings["startpot"], names, settings, options)
    review_kim_keywords(settings, file.kim)
    options = _applicable(options, file)
    _review_keywords(settings, options, file)
    _check_outputs(settings)
    data = read_configuration(settings["config"], names, settings["cell_scale"])
    file.elements = data.elements
    job = PotfitJob(settings, options, file, data)
    _review_data(job)
    _move_into_bounds(job)
    return job


def _applicable(options: frozenset[str], file: PotfitFile) -> frozenset[str]:
    obstacles = {
        "uq": (file.tables or not file.free_parameters()) and "an analytic potential with free parameters",
        "bindist": not file.tables and "a tabulated potential",
        "resc": (not file.tables or file.interaction in ("PAIR", "ANG")) and "tabulated embedding functions",
        "dsf": not file.electrostatics and "charges",
    }
    unusable = [option for option, need in obstacles.items() if need and option in options]
    for option in unusable:
        logger.warning("The option %s is not honoured: it needs %s", option, obstacles[option])
    return options.difference(unusable)


def _review_keywords(settings: ParameterFile, options: frozenset[str], file: PotfitFile) -> None:
    """Name each keyword that can have no effect, and each that is missing."""
    idle = [
        (keywords, f"it needs the option {name}")
        for name, keywords in _OF_OPTION.items()
        if name not in options
    ]
    if not file.blocks:
        idle.append((("apot_punish", "plotmin"), "it needs an analytic potential"))
    if not file.tables:
        idle.append((("maxchfile", "plotpointfile", "extend"), "it needs a tabulated potential"))
    if not file.electrostatics:
        idle.append((("dp_cut",), "the potential has no charges"))
    idle.append((("dp_tol", "dp_mix"), "dipoles are always solved to full precision, without mixing"))
    if "evo" in options:
        idle.append((("anneal_temp",), "with the option evo, evolution takes the place of annealing"))
    idle.append((("use_svd",), "the Hessian is symmetric, so its eigenvectors serve"))
    for keywords, reason in idle:
        for keyword in keywords:
            settings.disregard(keyword, reason)
    for option in sorted(options & _OF_OPTION.keys()):
        needed = (keyword for keyword in _OF_OPTION[option] if keyword in _REQUIRED)
        settings.require(*needed, reason=f", and the option {option} needs it")


def _check_outputs(settings: ParameterFile) -> None:
    """Refuse now what would fail, or destroy an input, after the fit."""
    inputs = {os.path.realpath(path) for path in (settings.path, settings["config"])}
    for keyword in (*_OUTPUTS, *_PREFIXES, "flagfile"):
        if not settings[keyword]:
            continue
        path = Path(settings[keyword])
        # A fit may go on in place, from and to the same potential.
        kept = (
            inputs if keyword in ("endpot", "tempfile") else {*inputs, os.path.realpath(settings["startpot"])}
        )
        if keyword not in _PREFIXES and (os.path.realpath(path) in kept or os.path.isdir(path)):  # noqa: PTH112
            raise settings.error(keyword, f"{keyword} {path} is an input or a folder", "choose another name")
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if keyword != "flagfile" and not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise settings.error(keyword, f"{keyword} cannot be written in {folder}", "choose another path")


def _review_data(job: PotfitJob) -> None:
    path, frames = job.settings["config"], job.data.frames
    if "contrib" not in job.options and any(frame.atom_weights is not None for frame in frames):
        logger.warning("%s: the #B_ lines are not honoured: they need the option contrib", path)
        for frame in frames:
            frame.atom_weights = None
    counts = np.bincount(job.data.types, minlength=len(job.data.elements))
    if absent := [name for name, count in zip(job.data.elements, counts, strict=True) if not count]:
        logger.warning("%s holds no atom of %s", path, ", ".join(absent))
    if job.fits and (block := job.file.electrostatics) and not block.ratio:
        logger.warning("The elstat block has no ratio, so the fit will not keep the charges neutral")
    review_charges(job.potential, frames)


def _move_into_bounds(job: PotfitJob) -> None:
    job.turn_phases()
    outside = [each for each in job.free if not each.lower <= each.value <= each.upper]
    if outside and job.varied:
        moved = np.array([min(max(each.value, each.lower), each.upper) for each in outside])
        for name, parameter, value in zip(job.potential.names(outside), outside, moved, strict=True):
            logger.warning("%s = %g is outside its bounds, and starts at %g", name, parameter.value, value)
        job.potential.assign(outside, moved)


def largest_changes(job: PotfitJob) -> Floats | None:
    """Return, from maxchfile, how far one step may move each free parameter; 0 is no limit."""
    if not (path := job.settings["maxchfile"]):
        return None
    lines = enumerate(read_text(path).split("\n"), 1)
    limits = [limit for number, line in lines for limit in parse_numbers(line.split(), path, number)]
    slots = [
        each for table in job.file.tables for each in (table.left_slope, table.right_slope, *table.values)
    ]
    if len(limits) != len(slots):
        raise InputError(
            f"holds {len(limits)} numbers, but the tables have {len(slots)} slots",
            path=path,
            remedy="give one for each end slope and each knot, function by function",
        )
    by_parameter = dict(zip(slots, limits, strict=True))
    return np.array([max(by_parameter[parameter], 0.0) for parameter in job.free])
