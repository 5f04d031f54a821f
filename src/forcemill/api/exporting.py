"""Writing a potential: in forcemill's own format, or for another program."""

from collections.abc import Sequence
from dataclasses import replace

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
    types: Sequence[str] | None = None,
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
    types : sequence of str, optional
        The potential's elements in the order of your atom types.

    Returns
    -------
    ExportCheck or None
        The outcome of that run: ``passed`` is None if the program is not installed, and ``detail`` says more.
    """
    if (name := str(format).lower()) not in WRITERS:
        raise InputError(f"{format!r} is not a format", place="format", remedy=suggestion(name, WRITERS))
    given = listed(structures, "structures")
    frames = frames_in(given, keep_unconverged=True) if given else []
    model = as_potential(potential)
    if types is not None:
        if sorted(types) != sorted(model.elements):
            remedy = f"name each of {', '.join(model.elements)} once"
            raise InputError("are not the potential's elements", place="types", remedy=remedy)
        model = replace(model, elements=tuple(types))
    return export_potential(model, name, folder, te=te, frames=frames)
