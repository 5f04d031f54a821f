"""Frames whose labels stand far apart from the rest, such as a step that blew up."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.base.frames import Frame, elements_of
from forcemill.data.checks.records import (
    Outlier,
)

# An outlier exceeds both a floor that ordinary data stays under and a multiple of the set's own scatter.
_ENERGY_FLOOR = 2.0  # eV/atom
_FORCE_FLOOR = 30.0  # eV/Å
_STRESS_FLOOR = 1.0  # eV/Å³
_SCATTER = 10.0
_NET_FORCE = 0.05  # eV/Å per atom


def outliers(frames: list[Frame]) -> list[Outlier]:
    reasons: dict[Frame, list[str]] = {}
    for frame, reason in (*_energies(frames), *_forces(frames), *_stresses(frames)):
        reasons.setdefault(frame, []).append(reason)
    return [Outlier(frame.origin, "; ".join(found)) for frame, found in reasons.items()]


def compositions(frames: list[Frame], elements: tuple[str, ...]) -> Floats:
    """Return the fraction of each element in each frame, shape (frames, elements)."""
    kinds = {frame.species for frame in frames}
    fractions = {kind: [kind.count(element) / len(kind) for element in elements] for kind in kinds}
    return np.array([fractions[frame.species] for frame in frames]).reshape(len(frames), len(elements))


def is_free_atom(frame: Frame) -> bool:
    return len(frame) == 1 and bool((np.linalg.norm(frame.cell[frame.pbc], axis=1) > 7).all())


def _energies(frames: list[Frame]) -> Iterator[tuple[Frame, str]]:
    # A free atom lies above the solid by the cohesive energy, and rightly so.
    frames = [frame for frame in frames if frame.energy is not None and not is_free_atom(frame)]
    if len(frames) < 3:
        return
    energies = np.array([(frame.energy or 0) / len(frame) for frame in frames])
    fractions = compositions(frames, elements_of(frames))
    # Least absolute deviations, by reweighting: outliers must not drag the baseline along.
    scales = np.ones(len(frames))
    for _ in range(40):
        offsets = np.linalg.lstsq(fractions * scales[:, None], energies * scales)[0]
        excess = energies - fractions @ offsets
        scales = 1 / np.sqrt(np.abs(excess) + 1e-3)
    for frame, value in _beyond(frames, excess, _ENERGY_FLOOR):
        side = "above" if value > 0 else "below"
        yield frame, f"energy {abs(value):.3g} eV/atom {side} that of similar compositions"


def _forces(frames: list[Frame]) -> Iterator[tuple[Frame, str]]:
    forces = {frame: frame.forces for frame in frames if frame.forces is not None}
    if not forces:
        return
    sizes = np.array([len(frame) for frame in forces])
    rows, starts = np.concatenate(list(forces.values())), np.cumsum(sizes) - sizes
    largest = np.sqrt(np.maximum.reduceat(np.einsum("ij,ij->i", rows, rows), starts))
    for frame, value in _beyond(list(forces), largest, _FORCE_FLOOR):
        yield frame, f"a force of {value:.3g} eV/Å"
    totals = np.linalg.norm(np.add.reduceat(rows, starts), axis=1)
    drifting = totals / sizes > np.maximum(_NET_FORCE, 0.02 * largest)
    for frame, total in compress(zip(forces, totals, strict=True), drifting):
        if frame.atom_weights is None:
            yield frame, f"forces that sum to {total:.3g} eV/Å (were those on fixed atoms zeroed?)"


def _stresses(frames: list[Frame]) -> Iterator[tuple[Frame, str]]:
    largest = {frame: np.abs(frame.stress).max() for frame in frames if frame.stress is not None}
    for frame, value in _beyond(list(largest), np.array(list(largest.values())), _STRESS_FLOOR):
        yield frame, f"a stress of {value * GPA_PER_EV_PER_A3:.3g} GPa"


def _beyond(frames: list[Frame], values: Floats, floor: float) -> list[tuple[Frame, float]]:
    bound = max(floor, _SCATTER * float(np.median(np.abs(values)))) if frames else floor
    return [(frame, float(value)) for frame, value in zip(frames, values, strict=True) if abs(value) > bound]
