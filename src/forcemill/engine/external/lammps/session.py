"""LAMMPS on one rank, with a structure and a potential loaded."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Self

import numpy as np

from forcemill.base.arrays import Bools, Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.choice import open_driver
from forcemill.engine.external.lammps.drivers import LammpsError

SCRIPT = "pair.in"

_KCAL_PER_MOL = 4.184 / 96.48533212  # eV
# By LAMMPS's `units`: its energy in eV, and its pressure in eV/Å³, with its own constants.
_UNITS = {"metal": (1.0, 1 / 1.6021765e6), "real": (_KCAL_PER_MOL, _KCAL_PER_MOL / 68568.415)}
_MARGIN = 5.0  # Å, between the atoms and an open side of the box
_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])
_PRESSURES = ("pxx", "pyy", "pzz", "pyz", "pxz", "pxy")


class LammpsResult(NamedTuple):
    energy: float  # eV
    forces: Floats  # (atoms, 3), eV/Å
    stress: Floats | None  # (6,), eV/Å³, positive in tension; None for a frame without a volume
    strain_slopes: Floats  # (6,), dE/dstrain in eV: the stress times the volume


def styles_in(folder: PathName) -> list[str]:
    """Return the pair styles that the pair.in of an export uses."""
    return styles_of(Path(folder, SCRIPT).read_text(encoding="utf-8").splitlines())


def styles_of(lines: Sequence[str]) -> list[str]:
    commands = [words for line in lines if len(words := line.split()) > 1]
    styles = [words[1] for words in commands if words[:1] == ["pair_style"]]
    if any(style.startswith("hybrid") for style in styles):
        styles += [
            words[3] for words in commands if words[0] == "pair_coeff" and words[3:4] not in ([], ["none"])
        ]
    return list(dict.fromkeys(styles))


class Session:
    """LAMMPS with the potential that ``folder``/pair.in loads, its atom types standing for ``elements``.

    It is the module or a program, whichever has the styles; ``NoLammpsError`` says if none has.
    """

    def __init__(
        self, folder: PathName, elements: Sequence[str], units: str = "metal", has_charges: bool = False
    ) -> None:
        self._units, self._has_charges = units, has_charges
        self.folder, self.elements = Path(folder).resolve(), tuple(elements)
        self.driver = open_driver(self.folder, styles_in(folder) if Path(folder, SCRIPT).exists() else ())
        self._scratch = TemporaryDirectory(prefix="forcemill-lammps-")
        self._axes = np.eye(3)  # rows: LAMMPS's x, y and z in the frame's coordinates
        self._periodic = np.ones(3, dtype=bool)
        self._is_reusable = False  # whether a potential is loaded, in a box that can take any lattice

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.driver.close()
        self._scratch.cleanup()

    def run(self, commands: str) -> None:
        self.driver.run(commands)

    def thermo(self, keyword: str) -> float:
        return self.driver.thermo([keyword])[0]

    def load(self, frame: Frame, reuses: bool = False) -> None:
        """Start afresh with a structure, turned into LAMMPS's orientation. Atoms keep their order.

        With ``reuses``, only the box and the atoms are exchanged. That saves reading a large potential again,
        and suits a pair.in that sets nothing on the atoms.
        """
        from ase.data import atomic_masses, atomic_numbers

        if foreign := sorted(set(frame.species) - set(self.elements)):
            raise InputError(f"the potential has no {', '.join(foreign)}", path=frame.origin or None)
        box, self._periodic, self._axes = _box(frame)
        periodic = self._periodic
        fractions = np.linalg.solve(box.T, self._axes @ frame.positions.T).T
        fractions[:, periodic] %= 1.0
        positions = fractions @ box
        low = np.where(periodic, 0.0, positions.min(axis=0) - _MARGIN).tolist()
        high = np.where(periodic, box.diagonal(), positions.max(axis=0) + _MARGIN).tolist()
        tilts = box[[1, 2, 2], [0, 0, 1]].tolist()
        lines = ["A structure", "", f"{len(frame)} atoms", f"{len(self.elements)} atom types"]
        lines += [f"{a!r} {b!r} {axis}lo {axis}hi" for a, b, axis in zip(low, high, "xyz", strict=True)]
        if reuses or max(map(abs, tilts)) > 1e-13:  # LAMMPS is faster in an upright box
            lines.append(f"{' '.join(map(repr, tilts))} xy xz yz")
        lines += ["", "Atoms", ""]
        for number, (element, (x, y, z)) in enumerate(zip(frame.species, positions.tolist(), strict=True), 1):
            lines.append(
                f"{number} {self.elements.index(element) + 1} {'0 ' * self._has_charges}{x!r} {y!r} {z!r}"
            )
        data = Path(self._scratch.name, "atoms.data")
        data.write_text("\n".join(lines) + "\n")
        was_reusable, self._is_reusable = self._is_reusable, reuses and bool(periodic.all())
        if was_reusable and self._is_reusable:
            sides = [f"{axis} final 0 {end!r}" for axis, end in zip("xyz", high, strict=True)]
            sides += [f"{pair} final {tilt!r}" for pair, tilt in zip(("xy", "xz", "yz"), tilts, strict=True)]
            self.run(
                f"delete_atoms group all\nchange_box all {' '.join(sides)} units box\n"
                f'read_data "{data}" add merge'
            )
            return
        masses = [atomic_masses[atomic_numbers.get(element, 0)] for element in self.elements]
        self.run(
            f"clear\nunits {self._units}\natom_style {'charge' if self._has_charges else 'atomic'}\n"
            "atom_modify map array\n"
            f"boundary {' '.join('p' if each else 'm' for each in periodic)}\n"
            f'read_data "{data}"\nneigh_modify one 20000 page 200000\n'
            + "".join(f"mass {number} {mass}\n" for number, mass in enumerate(masses, 1))
            + f"include {SCRIPT}"
        )

    def compute(self, frame: Frame, reuses: bool = False) -> LammpsResult:
        """Return what LAMMPS gives for a structure, in the structure's own axes."""
        self.load(frame, reuses)
        self.run(f"thermo_style custom pe vol {' '.join(_PRESSURES)}\nrun 0 post no")
        energy, volume, atoms, *components = self.driver.thermo(["pe", "vol", "atoms", *_PRESSURES])
        if atoms != len(frame):
            raise LammpsError(f"LAMMPS placed {atoms:.0f} of {len(frame)} atoms")
        (per_energy, per_pressure), pressure = _UNITS[self._units], np.zeros((3, 3))
        pressure[_VOIGT] = pressure[_VOIGT[::-1]] = components
        slopes = -(self._axes.T @ pressure @ self._axes)[_VOIGT] * per_pressure * volume
        stress = slopes / frame.volume if frame.volume > 0 else None
        return LammpsResult(
            per_energy * energy, per_energy * self.driver.per_atom("f") @ self._axes, stress, slopes
        )

    def frame(self) -> Frame:
        """Return the structure as it is now, in LAMMPS's orientation."""
        box = self.driver.thermo(["xlo", "ylo", "zlo", "lx", "ly", "lz", "xy", "xz", "yz"])
        cell = np.diag(box[3:6])
        cell[[1, 2, 2], [0, 0, 1]] = box[6:]
        species = tuple(self.elements[round(number) - 1] for number in self.driver.per_atom("type")[:, 0])
        return Frame(species, self.driver.per_atom("x") - box[:3], cell, self._periodic)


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
