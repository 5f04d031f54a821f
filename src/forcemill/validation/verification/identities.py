"""What holds for every sound potential. Each function returns the two sides of one identity."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.potential import Potential

OPEN = np.zeros(3, dtype=bool)
_VOIGT = ([0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1])
_FROM_VOIGT = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]
_STEP, _STRAIN = 1e-5, 1e-6  # Å, and a pure number


class Response(NamedTuple):
    energy: float  # eV
    forces: Floats  # (atoms, 3), eV/Å
    strain_slopes: Floats  # (6,), eV: the stress times the volume


Compute = Callable[[Frame], Response]
Sides = tuple[Response, Response]
"""What was found, and what it should be."""


def computer(potential: Potential) -> Compute:
    engine, cutoff = Engine(potential), potential.cutoff

    def compute(frame: Frame) -> Response:
        prediction = engine.predict(Batch([frame], potential.elements, cutoff))
        return Response(float(prediction.energies[0]), prediction.forces, prediction.strain_slopes[0])

    return compute


def gradient(compute: Compute, frame: Frame, atoms: Sequence[int] | None = None) -> Sides:
    """The forces on these atoms, or on all, and the stress are central differences of the energy."""
    chosen = list(range(len(frame)) if atoms is None else atoms)

    def moved(atom: int, step: Floats) -> float:
        positions = frame.positions.copy()
        positions[atom] += step
        return compute(replace(frame, positions=positions)).energy

    def strained(strain: Floats) -> float:
        return compute(transformed(frame, np.eye(3) + strain[_FROM_VOIGT] * (1 + np.eye(3)) / 2)).energy

    forces = [[moved(atom, -step) - moved(atom, step) for step in _STEP * np.eye(3)] for atom in chosen]
    slopes = [strained(strain) - strained(-strain) for strain in _STRAIN * np.eye(6)]
    found = compute(frame)
    expected = Response(found.energy, np.array(forces) / (2 * _STEP), np.array(slopes) / (2 * _STRAIN))
    return found._replace(forces=found.forces[chosen]), expected


def translation(compute: Compute, frame: Frame) -> Sides:
    moved = replace(frame, positions=frame.positions + np.array([1.3, -20.1, 0.7]))
    return compute(moved), compute(frame)


def rotation(compute: Compute, frame: Frame) -> Sides:
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    return _turned(compute, frame, turn * np.sign(np.linalg.det(turn)))


def inversion(compute: Compute, frame: Frame) -> Sides:
    return _turned(compute, frame, -np.eye(3))


def permutation(compute: Compute, frame: Frame) -> Sides:
    order = np.random.default_rng(3).permutation(len(frame))
    species = tuple(frame.species[atom] for atom in order)
    before = compute(frame)
    shuffled = replace(frame, species=species, positions=frame.positions[order])
    return compute(shuffled), before._replace(forces=before.forces[order])


def lattice_jumps(compute: Compute, frame: Frame) -> Sides:
    """Atoms may lie outside the cell."""
    jumps = np.random.default_rng(2).integers(-9, 9, (len(frame), 3)) * frame.pbc
    return compute(replace(frame, positions=frame.positions + jumps @ frame.cell)), compute(frame)


def other_cell(compute: Compute, frame: Frame) -> Sides:
    """Swapping two lattice vectors, which makes the cell left-handed, leaves the crystal as it is."""
    return compute(replace(frame, cell=frame.cell[[1, 0, 2]], pbc=frame.pbc[[1, 0, 2]])), compute(frame)


def supercell(compute: Compute, frame: Frame, repeats: Sequence[int] = (2, 1, 2)) -> Sides:
    counts = np.where(frame.pbc, repeats, 1)
    shifts = np.indices(tuple(counts)).reshape(3, -1).T @ frame.cell
    positions = (shifts[:, None] + frame.positions).reshape(-1, 3)
    repeated = Frame(frame.species * len(shifts), positions, frame.cell * counts[:, None], frame.pbc)
    (energy, forces, slopes), times = compute(frame), len(shifts)
    return compute(repeated), Response(times * energy, np.tile(forces, (times, 1)), times * slopes)


def open_boundaries(compute: Compute, frame: Frame, reach: float) -> Sides:
    """An open direction is a periodic one with more than ``reach`` (Å) of vacuum."""
    width = 2 * reach + 1 + float(np.linalg.norm(np.ptp(frame.positions, axis=0)))
    cell = frame.cell.copy()
    cell[~frame.pbc] = width * np.linalg.svd(cell * frame.pbc[:, None])[2][frame.pbc.sum() :]
    return compute(frame), compute(replace(frame, cell=cell, pbc=~OPEN))


def separation(compute: Compute, frame: Frame, reach: float) -> Sides:
    """Two copies of a cluster that are further apart than ``reach`` (Å) do not feel each other."""
    one = Frame(frame.species, frame.positions, np.zeros((3, 3)), OPEN)
    shift = np.array([0, 0, np.ptp(frame.positions[:, 2]) + 2 * reach + 1])
    two = replace(one, species=one.species * 2, positions=np.vstack([one.positions, one.positions + shift]))
    energy, forces, slopes = compute(one)
    return compute(two), Response(2 * energy, np.vstack([forces, forces]), 2 * slopes)


def transformed(frame: Frame, matrix: Floats) -> Frame:
    return replace(frame, positions=frame.positions @ matrix, cell=frame.cell @ matrix)


def _turned(compute: Compute, frame: Frame, turn: Floats) -> Sides:
    energy, forces, slopes = compute(frame)
    expected = Response(energy, forces @ turn, (turn.T @ slopes[_FROM_VOIGT] @ turn)[_VOIGT])
    return compute(transformed(frame, turn)), expected
