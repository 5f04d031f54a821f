"""Reading a potential file."""

import logging
from collections.abc import Collection, Iterable

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.engine.potential import Potential
from forcemill.formats.potfit.analytic import read_blocks
from forcemill.formats.potfit.build import build_potential
from forcemill.formats.potfit.contents import PotfitFile, Surroundings
from forcemill.formats.potfit.header import read_header
from forcemill.formats.potfit.lines import PotfitLines
from forcemill.formats.potfit.options import MODELS, parse_options
from forcemill.formats.potfit.parameter_file import ParameterFile, read_parameter_file
from forcemill.formats.potfit.tables import read_tables

logger = logging.getLogger(__name__)


def read_potfit_potential(
    path: PathName, param: PathName | None = None, options: str | Iterable[str] = ()
) -> Potential:
    """Read format 0, 3, 4 or 5. The parameter file and build options supply what the file lacks."""
    settings = None if param is None else read_parameter_file(param)
    names = TypeNames(settings["ntypes"] if settings else None)
    return build_potential(read_file(path, names, settings, parse_options(options)))


def read_file(
    path: PathName, names: TypeNames, settings: ParameterFile | None = None, options: Collection[str] = ()
) -> PotfitFile:
    lines = PotfitLines(path)
    file = read_header(lines, names, options)
    for model, formats in MODELS.items():
        if model in options and file.format not in formats:
            cause = f"has format {file.format}, which the option {model} excludes"
            raise InputError(cause, path=path, remedy="drop that option")
    if file.kim:
        file.kim.read(lines)
    else:
        (read_tables if file.format else read_blocks)(lines, file)
    _settle_chemical_potentials(path, file, settings)
    file.surroundings = _surroundings(path, file, settings, options) if file.electrostatics else None
    return file


def _settle_chemical_potentials(path: PathName, file: PotfitFile, settings: ParameterFile | None) -> None:
    if settings and (file.format or file.interaction != "PAIR"):
        settings.disregard("enable_cp", "only an analytic PAIR potential has chemical potentials")
    given = len(file.chemical_potentials)
    if not (settings["enable_cp"] if settings else given and file.interaction == "PAIR"):
        if given:
            logger.warning("%s: the chemical potentials are left out; they need PAIR and enable_cp 1", path)
        file.chemical_potentials = []
    elif given != len(file.elements):
        raise InputError(
            f"has {given} chemical potentials for {len(file.elements)} elements",
            path=path,
            remedy="give one line 'cp_NAME value min max' for each, or set enable_cp 0",
        )


def _surroundings(
    path: PathName, file: PotfitFile, settings: ParameterFile | None, options: Collection[str]
) -> Surroundings:
    """Return the settings that are given, or else those that the file's comment records."""
    assert file.electrostatics is not None
    recorded = file.surroundings
    if recorded is None and settings is None:
        raise InputError(
            "an electrostatic potential does not record dp_cut, nor whether dsf was on",
            path=path,
            remedy="give potfit's parameter file too: read_potential(path, param=FILE, options=('dsf',))",
        )
    surroundings = recorded or Surroundings()
    if settings:
        given = {name: settings[name] for name in Surroundings._fields if name in settings.given}
        surroundings = surroundings._replace(**given)
    if "dsf" in options:
        surroundings = surroundings._replace(dsf=True)
    elif surroundings.dsf:
        logger.info("%s records that it was made with dsf, so that form is used", path)
    if surroundings.dsf and file.electrostatics.dipoles:
        raise InputError("dipoles cannot be combined with dsf", path=path, remedy="drop that option")
    return surroundings
