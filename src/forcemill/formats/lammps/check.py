"""Proof of an export: LAMMPS loads the files and must give the potential's energy, forces and stress."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.choice import why_no_lammps
from forcemill.engine.external.lammps.drivers import LammpsError
from forcemill.engine.external.lammps.session import Session, styles_in
from forcemill.engine.potential import Potential
from forcemill.formats.comparison import ComputedLabels, compare
from forcemill.formats.records import ExportCheck


def check_export(
    potential: Potential, folder: PathName, frames: Sequence[Frame] = (), tolerance: float | None = None
) -> ExportCheck:
    """In the result, ``passed`` is None if no LAMMPS here has the export's styles."""
    if reason := why_no_lammps(styles := styles_in(folder)):
        return ExportCheck.not_checked(reason)
    with Session(folder, potential.elements) as session:
        version = session.driver.version()

        def compute(frame: Frame) -> ComputedLabels:
            return ComputedLabels(*session.compute(frame, reuses="pace" in styles)[:3])

        record = compare(potential, frames, tolerance, "LAMMPS", compute, LammpsError)
    record.lammps_version = version
    return record
