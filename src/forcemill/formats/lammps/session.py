"""LAMMPS with a potential of ours loaded."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.session import Session
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import write_lammps


@contextmanager
def session_for(potential: Potential, frames: Sequence[Frame] = ()) -> Iterator[Session]:
    """Export a potential to a scratch folder, and yield a session that uses it, or raise NoLammpsError."""
    with TemporaryDirectory(prefix="forcemill-lammps-") as folder:
        write_lammps(potential, folder, frames)
        with Session(folder, potential.elements) as session:
            yield session
