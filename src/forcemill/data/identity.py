"""When two frames are the same structure, or neighbours along a trajectory."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np

from forcemill.base.arrays import Bools, Floats, Ints
from forcemill.base.frames import Frame

TOLERANCE = 2e-5  # Å, for each coordinate; an OUTCAR prints five decimals
_SAME_TEMPERATURE = 60.0  # K; an OUTCAR rounds by up to 58
_SAME_SITE = 0.1  # Å; no two atoms are this close, so no other numbering would fit better
_NEIGHBOURING = 0.5  # Å, root mean square, between consecutive frames of a trajectory
_OPEN_LENGTH = 10.0  # Å; stands in for the period along an open direction
_WAVES = 2 * np.pi * np.array([[1, 1, 1], [2, -1, 1]])
_CELL_MIX = np.cos(np.arange(18.0) ** 2).reshape(9, 2)


def fingerprint(frame: Frame) -> str:
    """Return a hash of the species, positions, cell and electron temperature, but not of the labels."""
    numbers = np.concatenate([frame.cell.ravel(), frame.positions.ravel(), frame.pbc, [frame.te or 0]])
    digest = hashlib.sha256(" ".join(frame.species).encode())
    digest.update((numbers.round(6) + 0.0).astype("<f8").tobytes())  # adding 0 removes the sign of a zero
    return digest.hexdigest()[:20]


def _basis(cell: Floats, pbc: Bools) -> Floats:
    """Return the periodic lattice vectors, completed with normals along the open directions."""
    if pbc.all():
        return cell
    basis: Floats = cell * pbc[:, None].astype(float)
    normals = np.linalg.svd(basis)[2][int(pbc.sum()) :] if pbc.any() else np.eye(3)
    basis[~pbc] = _OPEN_LENGTH * normals
    return basis


def _fractions(frame: Frame) -> Floats:
    return frame.positions @ np.linalg.inv(_basis(frame.cell, frame.pbc))


def _shifts(frame: Frame, fractions: Floats) -> Floats:
    """Return differences of fractional coordinates in Å, to the nearest image."""
    return (fractions - np.round(fractions) * frame.pbc) @ _basis(frame.cell, frame.pbc)


def distance(first: Frame, second: Frame) -> float:
    """Return how far the atoms and the cell have moved (root mean square, Å); infinite for other atoms."""
    if first.species != second.species or (first.pbc != second.pbc).any():
        return math.inf
    moved = np.square(_shifts(first, _fractions(second) - _fractions(first))).sum(axis=1).mean()
    # The mean square shift that a strain gives the points of a cell, about its centre.
    strained = np.square((second.cell - first.cell)[first.pbc]).sum() / 12
    return math.sqrt(moved + strained)


def trajectories(frames: list[Frame]) -> list[list[int]]:
    """Return the indices of each run of similar frames that follow one another in one file and group."""
    runs: list[list[int]] = []
    latest: dict[tuple[str, str], list[int]] = {}
    for index, frame in enumerate(frames):
        stream = (str(frame.info.get("source", "")), frame.group)
        if stream not in latest or distance(frames[latest[stream][-1]], frame) > _NEIGHBOURING:
            latest[stream] = []
            runs.append(latest[stream])
        latest[stream].append(index)
    return runs


def matching_order(first: Frame, second: Frame) -> Ints | None:
    """Return for each atom of ``first`` its twin in ``second``, or None if the structures differ.

    Atoms may be renumbered or moved by lattice vectors. Rotations and shifts make a different structure.
    """
    if (
        len(first) != len(second)
        or (first.pbc != second.pbc).any()
        or np.abs(first.cell - second.cell)[first.pbc].max(initial=0) > TOLERANCE
    ):
        return None
    order: Ints = np.arange(len(first))
    if first.species == second.species and np.abs(first.positions - second.positions).max() <= TOLERANCE:
        return order
    ours, theirs = _fractions(first), _fractions(second)
    for _ in range(2):
        shift = np.abs(_shifts(first, theirs[order] - ours)).max()
        if shift < _SAME_SITE and first.species == tuple(map(second.species.__getitem__, order.tolist())):
            return order if shift <= TOLERANCE else None
        # The odd offset keeps the coordinates of a crystal away from the edges of the bins.
        ranks = [np.lexsort(np.floor((side + 0.0123457) % 1 * 97).T) for side in (ours, theirs)]
        order[ranks[0]] = ranks[1]
    return None


def same_temperature(first: Frame, second: Frame) -> bool:
    """Return whether the electron temperatures agree, as far as they are known."""
    return not (first.te and second.te) or abs(first.te - second.te) <= _SAME_TEMPERATURE


class StructureIndex:
    """Finds earlier frames of the same structure, without comparing every pair."""

    def __init__(self, frames: Iterable[Frame] = ()) -> None:
        self._bins: dict[tuple[int, ...], list[tuple[Frame, Floats]]] = defaultdict(list)
        self._signature = lru_cache(maxsize=1)(_signature)  # a frame is looked up, then added
        for frame in frames:
            self.add(frame)

    def add(self, frame: Frame) -> None:
        waves, sums, _ = self._signature(frame)
        self._bins[len(frame), *map(math.floor, sums)].append((frame, waves))

    def find(self, frame: Frame) -> list[Frame]:
        waves, sums, slack = self._signature(frame)
        keys = product([len(frame)], *((math.floor(value - 0.5), math.floor(value + 0.5)) for value in sums))
        near = [entry for key in keys for entry in self._bins.get(key, ())]
        if not near:
            return []
        alike = np.abs(np.array([other for _, other in near]) - waves).max(axis=(1, 2)) <= slack
        candidates = (near[index][0] for index in np.flatnonzero(alike))
        return [other for other in candidates if matching_order(other, frame) is not None]


def _signature(frame: Frame) -> tuple[Floats, list[float], float]:
    phases, cell_sums, slack = _probes(frame.cell.astype(float).tobytes(), tuple(frame.pbc.tolist()))
    # Two waves sampled at the atoms. Sorted, they depend neither on the atoms' order nor on wrapping.
    waves = np.sin(phases @ frame.positions.T + 1.0) * _species_weights(frame.species)
    waves.sort()
    # Scaled so that rounding the positions moves each by well under a half.
    sums = ((waves.sum(axis=1) / math.sqrt(len(frame)) + cell_sums) / (30 * TOLERANCE)).tolist()
    return waves, sums, slack


@lru_cache(maxsize=64)
def _probes(cell: bytes, pbc: tuple[bool, ...]) -> tuple[Floats, Floats, float]:
    """Return two wave vectors of the lattice, two sums over it, and how far TOLERANCE can move a wave."""
    basis = _basis(np.frombuffer(cell).reshape(3, 3), np.array(pbc))
    vectors = _WAVES @ np.linalg.inv(basis).T
    return vectors, basis.ravel() @ _CELL_MIX, 1.5 * TOLERANCE * float(np.abs(vectors).sum(axis=1).max())


@lru_cache(maxsize=64)
def _species_weights(species: tuple[str, ...]) -> Floats:
    weights = {name: 1 / (1 + rank) for rank, name in enumerate(sorted(set(species)))}
    return np.array([weights[name] for name in species])
