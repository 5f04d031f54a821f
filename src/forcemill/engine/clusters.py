"""A periodic structure as a finite cluster: its atoms, followed by the images that they can see.

A model that gives the forces on all of these needs to know nothing of cells, and its stress is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch

_VOIGT = [0, 4, 8, 5, 2, 1]


@dataclass(frozen=True, eq=False)
class Cluster:
    """Only the first ``n_atoms`` particles have an energy. A pair of them is listed in both directions."""

    elements: tuple[str, ...]
    types: Ints  # (particles,), indices into elements
    positions: Floats  # (particles, 3), Å
    n_atoms: int
    owners: Ints  # (particles,), the atom that each is, or is an image of
    first: Ints  # (particles + 1,), int64: the bonds of particle p are first[p]:first[p + 1]
    j: Ints  # (bonds,), int32: the neighbour

    @cached_property
    def i(self) -> Ints:
        """(bonds,): the central particle, rising."""
        return np.repeat(np.arange(len(self.types)), np.diff(self.first))

    @cached_property
    def species(self) -> NDArray[np.str_]:
        """(particles,): the elements' names."""
        return np.array(self.elements)[self.types]

    @property
    def vectors(self) -> Floats:
        """(bonds, 3): from i to j, Å."""
        return self.positions[self.j] - self.positions[self.i]

    @property
    def distances(self) -> Floats:
        distances: Floats = np.linalg.norm(self.vectors, axis=1)
        return distances

    def forces_from(self, slopes: ArrayLike) -> Floats:
        """Return the forces (particles, 3) from dE/d(distance), (bonds,), or dE/d(vector), (bonds, 3)."""
        gradients = np.asarray(slopes, dtype=float)
        if gradients.ndim == 1:
            gradients = self.vectors * (gradients / self.distances)[:, None]
        count = len(self.types)
        return _summed(self.i, gradients, count) - _summed(self.j, gradients, count)

    def folded(self, forces: Floats) -> tuple[Floats, Floats]:
        """Return the forces on the atoms, and dE/d(strain) in eV, from the forces on all particles."""
        virial = forces.T @ (self.positions - self.positions[0])
        return _summed(self.owners, forces, self.n_atoms), -(virial + virial.T).ravel()[_VOIGT] / 2

    def with_neighbours_of_images(self, cutoff: float) -> "Cluster":
        frame = Frame(tuple(self.species), self.positions, np.zeros((3, 3)), np.zeros(3, dtype=bool))
        bonds = Batch([frame], self.elements, cutoff).bonds()
        return replace(self, first=bonds.first, j=bonds.neighbours.copy())


def clusters_of(batch: Batch, elements: Sequence[str], reach: float) -> list[Cluster]:
    """Return a cluster for each frame, with the images and the bonds within ``reach`` (Å)."""
    bonds = (batch if reach <= batch.cutoff else Batch(batch.frames, elements, reach)).bonds(reach)
    clusters = []
    for frame, start, stop in zip(batch.frames, batch.first_atom, batch.first_atom[1:], strict=False):
        count, own = int(stop - start), slice(bonds.first[start], bonds.first[stop])
        lattice = frame.cell * frame.pbc[:, None]
        inverse = np.linalg.pinv(lattice)
        positions = batch.positions[start:stop]
        positions = positions - np.floor(positions @ inverse * frame.pbc) @ lattice
        i, j = bonds.centres[own] - start, bonds.neighbours[own] - start
        shifts = np.rint((positions[i] + bonds.vectors[own] - positions[j]) @ inverse).astype(np.int64)
        # One number for each image, in which the unshifted atoms come first.
        base = 2 * int(np.abs(shifts).max(initial=0)) + 1
        keys = np.concatenate([np.arange(count), j + count * ((shifts % base) @ [1, base, base**2])])
        _, examples, particles = np.unique(keys, return_index=True, return_inverse=True)
        images = examples[count:] - count  # a bond that leads to each
        owners = np.concatenate([np.arange(count), j[images]])
        clusters.append(
            Cluster(
                tuple(elements),
                batch.species[start:stop][owners],
                np.concatenate([positions, positions[j[images]] + shifts[images] @ lattice]),
                count,
                owners,
                np.concatenate([bonds.first[start : stop + 1] - own.start, np.full(len(images), len(j))]),
                particles[count:].astype(np.int32),
            )
        )
    return clusters


def _summed(places: Ints, vectors: Floats, count: int) -> Floats:
    return np.column_stack([np.bincount(places, column, count) for column in vectors.T]).astype(float)
