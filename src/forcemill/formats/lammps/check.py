"""Proof of an export: LAMMPS loads the files and must give the potential's energy, forces and stress."""

from collections.abc import Sequence
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.formats.comparison import Labels, compare, not_checked
from forcemill.formats.lammps.session import LammpsError, Session, why_no_lammps


def check_export(
    potential: Potential, folder: PathName, frames: Sequence[Frame] = (), tolerance: float | None = None
) -> dict[str, Any]:
    """Return the record of ``comparison.compare``, in which ``passed`` is None if LAMMPS cannot run."""
    if reason := why_no_lammps():
        return not_checked(reason)
    with Session(folder, potential.elements) as session:
        version = session.lmp.version()

        def compute(frame: Frame) -> Labels:
            return Labels(*session.compute(frame)[:3])

        record = compare(potential, frames, tolerance, "LAMMPS", compute, LammpsError)
    return record | {"lammps_version": version}
