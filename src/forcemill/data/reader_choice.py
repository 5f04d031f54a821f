"""Which reader a file goes to, and with which units."""

from collections.abc import Iterator
from pathlib import Path

from forcemill.data.readers.abinit import read_abinit
from forcemill.data.readers.aims import read_aims
from forcemill.data.readers.castep import read_castep
from forcemill.data.readers.cp2k import read_cp2k
from forcemill.data.readers.cp2k_output import read_cp2k_output
from forcemill.data.readers.deepmd import read_deepmd
from forcemill.data.readers.espresso import read_espresso
from forcemill.data.readers.extxyz import read_extxyz
from forcemill.data.readers.fitsnap import read_fitsnap
from forcemill.data.readers.ml_ab import read_ml_ab
from forcemill.data.readers.mlip import read_mlip
from forcemill.data.readers.n2p2 import read_n2p2
from forcemill.data.readers.outcar import read_outcar
from forcemill.data.readers.potfit_config import read_potfit_config
from forcemill.data.readers.steps import Step
from forcemill.data.readers.stored_label import read_stored_label
from forcemill.data.readers.units import Given
from forcemill.data.readers.vaspout import read_vaspout
from forcemill.data.readers.vasprun import read_vasprun
from forcemill.data.recognition import EMPTY, PART
from forcemill.data.sources import lies_in
from forcemill.settings.config import Config
from forcemill.settings.data import UnitSettings
from forcemill.settings.section import as_mapping

_WITH_FIXED_UNITS = {
    "outcar": read_outcar,
    "vasprun": read_vasprun,
    "vaspout": read_vaspout,
    "ml-ab": read_ml_ab,
    "espresso-out": read_espresso,
    "abinit-out": read_abinit,
    "aims-output": read_aims,
    "castep-castep": read_castep,
    "cp2k": read_cp2k,
    "cp2k-out": read_cp2k_output,
    "label": read_stored_label,
}
WITH_GIVEN_UNITS = {"n2p2": read_n2p2, "mlip": read_mlip, "deepmd": read_deepmd, "fitsnap": read_fitsnap}


def steps_in(path: Path, kind: str | None, config: Config) -> Iterator[Step]:
    """Yield the steps of a file of the format ``kind``, as ``recognise`` names it."""
    if kind in _WITH_FIXED_UNITS:
        yield from _WITH_FIXED_UNITS[kind](path, config.reading)
    elif kind in WITH_GIVEN_UNITS:
        yield from WITH_GIVEN_UNITS[kind](path, Given(file_units(path, config), tuple(config.elements)))
    elif kind == "extxyz":
        yield from read_extxyz(path, config.reading, Given(xyz_units(config) | file_units(path, config)))
    elif kind == "potfit":
        yield from map(Step, read_potfit_config(path, config.elements or None))
    elif kind not in (EMPTY, PART):
        from forcemill.data.readers.through_ase import read_through_ase

        yield from read_through_ase(path, config.reading, kind)


def file_units(path: Path, config: Config) -> dict[str, str]:
    """Return the units that are set for this very file. A later entry comes before an earlier one."""
    entries = (units for entry, units in config.reading.file_units.items() if lies_in(str(path), entry))
    return {name: unit for units in entries for name, unit in as_mapping(units).items() if unit}


def xyz_units(config: Config) -> dict[str, str]:
    """Return those of ``reading.units`` that are not the default."""
    usual = as_mapping(UnitSettings())
    return {name: unit for name, unit in as_mapping(config.reading.units).items() if unit != usual[name]}
