"""A short MD run that loads an export, from which users can start their own input."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io import write

from forcemill.base.arrays import PathName
from forcemill.base.frames import Frame
from forcemill.base.output import atomic_path, write_text
from forcemill.engine.external.lammps.session import SCRIPT
from forcemill.engine.potential import Potential

EXAMPLE_SCRIPT, _STRUCTURE = "example.in", "example.data"
_ATOMS = 100  # at least


def write_example(potential: Potential, folder: PathName, frames: Sequence[Frame]) -> None:
    """The structure is the lowest in energy of the periodic frames that hold the most elements."""
    periodic = [frame for frame in frames if frame.pbc.all() and frame.energy is not None]
    if not periodic:
        return
    frame = min(periodic, key=lambda each: (-len(set(each.species)), (each.energy or 0.0) / len(each)))
    atoms = Atoms(list(frame.species), frame.positions, cell=frame.cell, pbc=True)
    repeats, style = np.ones(3, dtype=int), "charge" if potential.charged else "atomic"
    while len(atoms) * repeats.prod() < _ATOMS:
        repeats[np.argmin(repeats * atoms.cell.lengths())] += 1
    with atomic_path(Path(folder, _STRUCTURE)) as scratch:
        cell, order = atoms.repeat(repeats), list(potential.elements)
        write(scratch, cell, "lammps-data", specorder=order, atom_style=style, masses=True, reduce_cell=True)
    write_text(
        Path(folder, EXAMPLE_SCRIPT),
        f"# One picosecond of MD. Run it in this folder: lmp -in {EXAMPLE_SCRIPT}\n"
        f"units metal\natom_style {style}\nread_data {_STRUCTURE}\ninclude {SCRIPT}\n"
        "velocity all create 300 1\nfix move all nve\ntimestep 0.001\nthermo 200\nrun 1000\n",
    )
