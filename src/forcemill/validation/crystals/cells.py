"""Geometry of periodic cells: neighbours, supercells, strain and symmetry."""

import os
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import spglib
from ase import Atoms

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch

# spglib's C code prints each tolerance that it tries in vain.
os.environ.setdefault("SPGLIB_WARNING", "OFF")

SYMMETRY_TOLERANCE = 0.01  # Å
VOIGT_PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
_CLOSEST, _PUSHES = 0.78, 30  # of a bond, and the most steps that may part atoms so far


def neighbours(atoms: Atoms, cutoff: float) -> tuple[Ints, Ints, Floats]:
    """Return i, j and the vector from i to j, in Å, of every ordered pair within the cutoff."""
    frame = Frame(("X",) * len(atoms), atoms.positions, atoms.cell.array)
    bonds = Batch([frame], ("X",), float(cutoff)).bonds()
    return bonds.centres, bonds.neighbours, bonds.vectors


def shortest_distance(atoms: Atoms) -> float:
    # No packing keeps all atoms further apart than 1.13 times the cube root of the atomic volume.
    vectors = neighbours(atoms, 1.13 * (atoms.get_volume() / len(atoms)) ** (1 / 3))[2]
    return float(np.linalg.norm(vectors, axis=1).min())


def widths(cell: Floats) -> Floats:
    """Return the distances between the three pairs of opposite faces, in Å."""
    return np.asarray(1 / np.linalg.norm(np.linalg.inv(cell), axis=0))


def repeats_for(atoms: Atoms, count: float) -> Ints:
    """Return the repeats of the smallest supercell with ``count`` atoms or more that is equally wide."""
    repeats, width = np.ones(3, dtype=int), widths(atoms.cell.array)
    while len(atoms) * repeats.prod() < count:
        repeats += repeats * width < 1.001 * (repeats * width).min()
    return repeats


def supercell(atoms: Atoms, count: float) -> Atoms:
    """Return at least ``count`` atoms. The first ones are those of ``atoms``, in their order."""
    return atoms.repeat(repeats_for(atoms, count))  # type: ignore[no-any-return]


def deformed(atoms: Atoms, matrix: Floats) -> Atoms:
    """Return a copy in which every vector r, a row, has become r @ matrix."""
    copy: Atoms = atoms.copy()
    copy.set_cell(atoms.cell.array @ matrix)
    copy.positions = atoms.positions @ matrix
    return copy


def scaled(atoms: Atoms, factor: float) -> Atoms:
    return deformed(atoms, factor * np.eye(3))


def strain_tensor(strain: Floats) -> Floats:
    """Return the (3, 3) tensor of a Voigt strain, whose shears are engineering shears."""
    xx, yy, zz, yz, xz, xy = strain
    return np.array([[xx, xy / 2, xz / 2], [xy / 2, yy, yz / 2], [xz / 2, yz / 2, zz]])


def strained(atoms: Atoms, strain: Floats) -> Atoms:
    return deformed(atoms, np.eye(3) + strain_tensor(strain))


def symmetry(atoms: Atoms, tolerance: float = SYMMETRY_TOLERANCE) -> Any:
    """Return spglib's dataset: ``number``, ``international``, ``rotations``, ``equivalent_atoms``, ..."""
    return _spglib(spglib.get_symmetry_dataset, atoms, tolerance)


def point_group(atoms: Atoms) -> Floats:
    """Return the crystal's rotations in Cartesian axes, (operations, 3, 3), acting on columns."""
    lattice = atoms.cell.array.T
    return np.asarray(lattice @ np.unique(symmetry(atoms).rotations, axis=0) @ np.linalg.inv(lattice))


def primitive_cell(atoms: Atoms, tolerance: float = SYMMETRY_TOLERANCE) -> Atoms:
    """Return a primitive cell in the same axes, with the symmetry made exact."""
    dataset = symmetry(atoms, tolerance)
    return deformed(_standard(atoms, tolerance, to_primitive=True), dataset.std_rotation_matrix)


def conventional_cell(atoms: Atoms, tolerance: float = SYMMETRY_TOLERANCE) -> Atoms:
    """Return the conventional cell in the standard axes, with the symmetry made exact."""
    return _standard(atoms, tolerance, to_primitive=False)


def _standard(atoms: Atoms, tolerance: float, to_primitive: bool) -> Atoms:
    cell, fractions, numbers = _spglib(spglib.standardize_cell, atoms, tolerance, to_primitive=to_primitive)
    return Atoms(numbers=numbers, scaled_positions=fractions, cell=cell, pbc=True)


def _spglib(function: Callable[..., Any], atoms: Atoms, tolerance: float, **options: bool) -> Any:
    arrays = atoms.cell.array.tobytes(), atoms.get_scaled_positions().tobytes()
    return _remembered(function, *arrays, tuple(atoms.numbers.tolist()), tolerance, **options)


@lru_cache(maxsize=256)  # many properties ask about the same few crystals
def _remembered(
    function: Callable[..., Any],
    lattice: bytes,
    fractions: bytes,
    numbers: tuple[int, ...],
    tolerance: float,
    **options: bool,
) -> Any:
    cell = (np.frombuffer(lattice).reshape(3, 3), np.frombuffer(fractions).reshape(-1, 3), numbers)
    with warnings.catch_warnings():
        # spglib 2 returns None on failure and warns that it will raise instead. Both ways are handled.
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            result = function(cell, symprec=tolerance, **options)
        except getattr(spglib, "SpglibError", ValueError):
            result = None
    if result is None:
        raise ValueError("the symmetry of the cell cannot be determined")
    return result


def parted(cell: Atoms, bond: float) -> Atoms:
    """Push overlapping atoms apart, so that no relaxation or MD starts closer than any data go."""
    for _ in range(_PUSHES):
        first, _, vectors = neighbours(cell, _CLOSEST * bond)
        if not len(first):
            break
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        np.add.at(cell.positions, first, -0.5 * ((_CLOSEST + 0.01) * bond / lengths - 1) * vectors)
    return cell
