"""Writing a potential: in forcemill's own format, or for another program."""

from forcemill.api.arguments import GivenPotential, Structures, as_potential, frames_in, listed
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.formats.export import WRITERS, export_potential
from forcemill.formats.native import write_native
from forcemill.formats.records import ExportCheck


def write_potential(potential: GivenPotential, path: PathName) -> None:
    """Write a potential as a JSON file, which ``read_potential`` reads back whole."""
    write_native(path, as_potential(potential))


def export(
    potential: GivenPotential,
    folder: PathName,
    format: str = "lammps",
    *,
    te: float | None = None,
    structures: Structures = (),
) -> ExportCheck | None:
    """Write a potential's files for another program into a folder.

    Parameters
    ----------
    potential : Potential or path
    folder : path
    format : "lammps", "imd", "potfit" or "kim"
    te : float, optional
        The electron temperature in K, for a potential that depends on it.
    structures : path, ase.Atoms, or several of either, optional
        An export for LAMMPS or KIM is run in that program, on these or else on built test cells.

    Returns
    -------
    ExportCheck or None
        The outcome of that run: ``passed`` is None if the program is not installed, and ``detail`` says more.
    """
    if (name := str(format).lower()) not in WRITERS:
        raise InputError(f"{format!r} is not a format", place="format", remedy=suggestion(name, WRITERS))
    given = listed(structures, "structures")
    frames = frames_in(given, keep_unconverged=True) if given else []
    return export_potential(as_potential(potential), name, folder, te=te, frames=frames)
