"""When two frames are the same structure, or neighbours along a trajectory."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np

from forcemill.arrays import Floats, Ints
from forcemill.frames import Frame

TOLERANCE = 2e-5  # Å, for each coordinate; an OUTCAR prints five decimals
_NEIGHBOURING = 0.5  # Å, root mean square, between consecutive frames of a trajectory
_OPEN_LENGTH = 10.0  # Å; stands in for the period along an open direction
_WAVES = 2 * np.pi * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [2, -1, 0], [0, 1, -2]]).T
_CELL_MIX = np.cos(np.arange(18.0) ** 2).reshape(9, 2)


def fingerprint(frame: Frame) -> str:
    """Return a hash of the species, positions, cell and electron temperature, but not of the labels."""
    numbers = np.concatenate([frame.cell.ravel(), frame.positions.ravel(), frame.pbc, [frame.te or 0]])
    digest = hashlib.sha256(" ".join(frame.species).encode())
    digest.update((numbers.round(6) + 0.0).astype("<f8").tobytes())  # adding 0 removes the sign of a zero
    return digest.hexdigest()[:20]


def _basis(frame: Frame) -> Floats:
    """Return the periodic lattice vectors, completed with normals along the open directions."""
    if frame.pbc.all():
        return frame.cell
    basis = frame.cell * frame.pbc[:, None]
    normals = np.linalg.svd(basis)[2][int(frame.pbc.sum()) :] if frame.pbc.any() else np.eye(3)
    basis[~frame.pbc] = _OPEN_LENGTH * normals
    return basis


def _fractions(frame: Frame) -> Floats:
    return frame.positions @ np.linalg.inv(_basis(frame))


def _shifts(frame: Frame, fractions: Floats) -> Floats:
    """Return differences of fractional coordinates in Å, to the nearest image."""
    return (fractions - np.round(fractions) * frame.pbc) @ _basis(frame)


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
        or np.abs(_basis(first) - _basis(second)).max() > TOLERANCE
        or (first.te and second.te and abs(first.te - second.te) > 60)  # K; an OUTCAR rounds by up to 58
    ):
        return None
    ours, theirs = _fractions(first), _fractions(second)
    order: Ints = np.arange(len(first))
    for _ in range(2):
        same_places = np.abs(_shifts(first, theirs[order] - ours)).max() <= TOLERANCE
        if same_places and first.species == tuple(second.species[index] for index in order):
            return order
        # The odd offset keeps the coordinates of a crystal away from the edges of the bins.
        ranks = [np.lexsort(np.floor((side + 0.0123457) % 1 * 97).T) for side in (ours, theirs)]
        order[ranks[0]] = ranks[1]
    return None


class StructureIndex:
    """Finds earlier frames of the same structure, without comparing every pair."""

    def __init__(self, frames: Iterable[Frame] = ()) -> None:
        self._bins: dict[tuple[int, ...], list[Frame]] = defaultdict(list)
        for frame in frames:
            self.add(frame)

    def add(self, frame: Frame) -> None:
        self._bins[len(frame), *map(math.floor, _signature(frame))].append(frame)

    def find(self, frame: Frame) -> list[Frame]:
        near = ((math.floor(value - 0.5), math.floor(value + 0.5)) for value in _signature(frame))
        candidates = (other for key in product(*near) for other in self._bins.get((len(frame), *key), ()))
        return [other for other in candidates if matching_order(other, frame) is not None]


def _signature(frame: Frame) -> list[float]:
    """Return two sums over the atoms, scaled so that rounding moves them by well under a half."""
    basis = _basis(frame)
    waves = np.sin(_fractions(frame) @ _WAVES + 1.0) * _species_weights(frame.species)
    sums = waves.sum(axis=0).reshape(3, 2).sum(axis=0) / math.sqrt(len(frame)) + basis.ravel() @ _CELL_MIX
    return list(sums / (30 * TOLERANCE))


@lru_cache(maxsize=64)
def _species_weights(species: tuple[str, ...]) -> Floats:
    weights = {name: 1 / (1 + rank) for rank, name in enumerate(sorted(set(species)))}
    return np.array([[weights[name]] for name in species])
