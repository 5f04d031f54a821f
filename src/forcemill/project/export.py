"""The exports of the final potential, and the check of the one for LAMMPS."""

import logging
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.output import write_json, write_text
from forcemill.data.sets import read_set
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native
from forcemill.formats.records import ExportCheck
from forcemill.project.files import atomic_folder
from forcemill.settings.config import Config
from forcemill.validation.subject import electron_temperature

log = logging.getLogger(__name__)

NOT_EXPORTED = "NOT_EXPORTED.txt"


def export(config: Config, format: str, potential: PathName, structures: PathName, folder: PathName) -> None:
    """Write the files of one format, or else a note that says why the potential has none."""
    from forcemill.formats.export import export_potential
    from forcemill.formats.lammps.example import write_example
    from forcemill.formats.lammps.export import write_for_users

    model = _at_its_te(config, potential)
    try:
        with atomic_folder(folder) as scratch:
            frames, tolerance = read_set(structures), config.export.tolerance
            if format == "lammps":
                write_for_users(model, scratch, frames)
                write_example(model, scratch, frames)
            else:
                record = export_potential(model, format, scratch, frames=frames, tolerance=tolerance)
                if record:
                    log.log(logging.INFO if record.passed else logging.WARNING, record.detail)
    except InputError as error:
        log.warning("Not exported for %s: %s", format, error)
        with atomic_folder(folder) as scratch:
            write_text(scratch / NOT_EXPORTED, f"{error}\n")


def check_export(
    config: Config, potential: PathName, folder: PathName, structures: PathName, check: PathName
) -> None:
    """Compare the export in LAMMPS with the potential, and fail if they differ."""
    from forcemill.formats.lammps import check as checking

    if (note := Path(folder, NOT_EXPORTED)).exists():
        reason = f"there is no export: {note.read_text(encoding='utf-8').strip()}"
        write_json(check, ExportCheck.not_checked(reason))
        return
    model = _at_its_te(config, potential)
    record = checking.check_export(model, folder, read_set(structures), config.export.tolerance)
    log.info(record.detail)
    if record.passed is False and config.accept.lammps:
        raise InputError(
            f"LAMMPS does not give this potential's results: {record.detail}",
            path=folder,
            remedy=f"do not use this export; {potential} is unaffected. "
            "To go on regardless, raise export.tolerance or set accept.lammps to false",
        )
    write_json(check, record)


def _at_its_te(config: Config, path: PathName) -> Potential:
    potential = read_native(path)
    return potential.at(electron_temperature(potential, config.export.te))
