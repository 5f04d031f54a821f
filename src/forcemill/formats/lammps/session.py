"""The LAMMPS wheel, run in this process on one rank, with a structure and an export loaded."""

import os
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

import numpy as np

from forcemill.base.arrays import Bools, Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import SCRIPT, write_lammps

_BAR = 1 / 1.6021765e6  # eV/Å³, as LAMMPS has it
_MARGIN = 5.0  # Å, between the atoms and an open side of the box
_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])
# Left in the environment by a launcher, these make MPI wait for peers that this process does not have.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "HYDRA_", "HYDI_", "OMPI_")


class LammpsError(RuntimeError):
    """LAMMPS refused a command."""


class LammpsResult(NamedTuple):
    energy: float  # eV
    forces: Floats  # (atoms, 3), eV/Å
    stress: Floats | None  # (6,), eV/Å³, positive in tension; None for a frame without a volume
    strain_slopes: Floats  # (6,), dE/dstrain in eV: the stress times the volume


def why_no_lammps() -> str | None:
    """Return why LAMMPS cannot run here, or None."""
    if find_spec("lammps") is None:
        return "LAMMPS is not installed (the extra forcemill[lammps])"
    try:
        _start().close()
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        return f"LAMMPS does not load ({str(error).strip().splitlines()[0]})"
    return None


def _start() -> Any:
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(_LAUNCHER_VARIABLES)}
    try:
        from mpi4py import MPI  # first: it loads the MPI library that the wheel needs
    finally:
        os.environ.update(hidden)
    import lammps

    return lammps.lammps(cmdargs=["-log", "none", "-screen", "none", "-nocite"], comm=MPI.COMM_SELF)


class Session:
    """LAMMPS with the potential that ``folder``/pair.in loads, its atom types standing for ``elements``."""

    def __init__(self, folder: PathName, elements: Sequence[str]) -> None:
        self.folder, self.elements = Path(folder).resolve(), tuple(elements)
        self.lmp = _start()
        self._axes = np.eye(3)  # rows: LAMMPS's x, y and z in the frame's coordinates

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.lmp.close()

    def run(self, commands: str) -> None:
        try:
            self.lmp.commands_string(commands)
        except Exception as error:  # the wheel raises nothing narrower
            raise LammpsError(" ".join(str(error).split())) from error

    def thermo(self, keyword: str) -> float:
        return float(self.lmp.get_thermo(keyword))

    def load(self, frame: Frame) -> None:
        """Start afresh with a structure, turned into LAMMPS's orientation. Atoms keep their order."""
        from ase.data import atomic_masses, atomic_numbers

        if foreign := sorted(set(frame.species) - set(self.elements)):
            raise InputError(f"the potential has no {', '.join(foreign)}", path=frame.origin or None)
        box, periodic, self._axes = _box(frame)
        fractions = np.linalg.solve(box.T, self._axes @ frame.positions.T).T
        fractions[:, periodic] %= 1.0
        positions = fractions @ box
        low = np.where(periodic, 0.0, positions.min(axis=0) - _MARGIN)
        high = np.where(periodic, box.diagonal(), positions.max(axis=0) + _MARGIN)
        tilts = box[[1, 2, 2], [0, 0, 1]]
        # LAMMPS is faster in an upright box.
        shape, tilts = ("prism", tilts) if np.abs(tilts).max() > 1e-13 else ("block", tilts[:0])
        sizes = " ".join(map(repr, [*np.column_stack([low, high]).ravel().tolist(), *tilts.tolist()]))
        masses = [atomic_masses[atomic_numbers.get(element, 0)] for element in self.elements]
        self.run(
            f"clear\nunits metal\natom_style atomic\natom_modify map array\n"
            f"boundary {' '.join('p' if each else 'm' for each in periodic)}\n"
            f"region cell {shape} {sizes}\ncreate_box {len(self.elements)} cell\n"
            "neigh_modify one 20000 page 200000\n"
            + "".join(f"mass {number} {mass}\n" for number, mass in enumerate(masses, 1))
        )
        types = [self.elements.index(element) + 1 for element in frame.species]
        self.lmp.create_atoms(len(frame), list(range(1, len(frame) + 1)), types, positions.ravel().tolist())
        if self.lmp.get_natoms() != len(frame):
            raise LammpsError(f"LAMMPS placed {self.lmp.get_natoms()} of {len(frame)} atoms")
        with chdir(self.folder):
            self.run(f"include {SCRIPT}")

    def compute(self, frame: Frame) -> LammpsResult:
        """Return what LAMMPS gives for a structure, in the structure's own axes."""
        self.load(frame)
        self.run("thermo_style custom pe vol pxx pyy pzz pyz pxz pxy\nrun 0 post no")
        pressure = np.zeros((3, 3))
        pressure[_VOIGT] = pressure[_VOIGT[::-1]] = [
            self.thermo(f"p{axes}") for axes in ("xx", "yy", "zz", "yz", "xz", "xy")
        ]
        slopes = -(self._axes.T @ pressure @ self._axes)[_VOIGT] * _BAR * self.thermo("vol")
        stress = slopes / frame.volume if frame.volume > 0 else None
        return LammpsResult(self.thermo("pe"), self._per_atom("f") @ self._axes, stress, slopes)

    def frame(self) -> Frame:
        """Return the structure as it is now, in LAMMPS's orientation."""
        low, high, xy, yz, xz, periodic, _ = self.lmp.extract_box()
        cell = np.diag(np.subtract(high, low))
        cell[[1, 2, 2], [0, 0, 1]] = xy, xz, yz
        species = tuple(self.elements[number - 1] for number in self._per_atom("type"))
        return Frame(species, self._per_atom("x") - low, cell, np.array(periodic, dtype=bool))

    def _per_atom(self, name: str) -> Any:
        count = self.lmp.get_natoms()
        return self.lmp.numpy.extract_atom(name)[:count][
            np.argsort(self.lmp.numpy.extract_atom("id")[:count])
        ]


@contextmanager
def session_for(potential: Potential, frames: Sequence[Frame] = ()) -> Iterator[Session]:
    """Export a potential to a scratch folder, and yield a session that uses it."""
    with TemporaryDirectory(prefix="forcemill-lammps-") as folder:
        write_lammps(potential, folder, frames)
        with Session(folder, potential.elements) as session:
            yield session


def _box(frame: Frame) -> tuple[Floats, Bools, Floats]:
    """Return a lower triangular cell with the frame's lattice, its periodic sides, and the rotation to it.

    Periodic vectors come first. Open sides get unit vectors at right angles to those.
    """
    count = int(np.count_nonzero(frame.pbc))
    vectors = _short_vectors(frame.cell[np.asarray(frame.pbc, dtype=bool)])
    axes = np.linalg.qr(vectors.T, mode="complete")[0].T if count else np.eye(3)
    axes[:count] *= np.sign(np.einsum("ij,ij->i", vectors, axes[:count]))[:, None]
    if np.linalg.det(axes) < 0:  # the opposite vector spans the same lattice
        axes[2] *= -1
        vectors[2:] *= -1
    box = np.eye(3)
    box[:count] = np.tril(vectors @ axes.T)
    for row, above in ((1, 0), (2, 1), (2, 0)):  # no tilt beyond half a side
        if row < count:
            box[row] -= np.round(box[row, above] / box[above, above]) * box[above]
    return box, np.arange(3) < count, axes


def _short_vectors(vectors: Floats) -> Floats:
    """Return the same lattice in a compact cell, if the given one is so skew that LAMMPS would crawl."""
    from ase.geometry import minkowski_reduce

    cell = np.zeros((3, 3))
    cell[: len(vectors)] = vectors
    reduced = np.array(minkowski_reduce(cell, np.arange(3) < len(vectors))[0])[: len(vectors)]
    lengths = [np.linalg.norm(each, axis=1).prod() for each in (vectors, reduced)]
    return reduced if lengths[0] > 2 * lengths[1] else np.array(vectors, dtype=float)
