"""Writing a potential for another program."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.engine.potential import Potential
from forcemill.formats.records import CHECK_FILE, ExportCheck

# Format: a function (potential, folder).
WRITERS = {
    "lammps": "forcemill.formats.lammps.export:write_for_users",
    "imd": "forcemill.formats.imd:write_imd",
    "potfit": "forcemill.formats.potfit.export:export_potfit",
    "kim": "forcemill.formats.kim.export:export_kim",
}


def export_potential(
    potential: Potential,
    format: str,
    folder: PathName,
    *,
    te: float | None = None,
    frames: Sequence[Frame] = (),
    tolerance: float | None = None,
) -> ExportCheck | None:
    """Write the potential as it is at the electron temperature ``te`` (K).

    An export for LAMMPS or KIM is also checked, on some of ``frames``. The record of that is returned, and
    stored beside the files as check.json.
    """
    potential = potential.at(te)
    if format == "kim":
        check: ExportCheck = resolve_name(WRITERS[format])(potential, Path(folder), frames, tolerance)
        return check
    if format != "lammps":
        resolve_name(WRITERS[format])(potential, Path(folder))
        return None
    from forcemill.formats.lammps.check import check_export

    resolve_name(WRITERS[format])(potential, Path(folder), frames)
    record = check_export(potential, folder, frames, tolerance)
    write_json(Path(folder, CHECK_FILE), record)
    return record
