"""A small linear model of any material: the rows that turn its coefficients into each kind of label.

An atom's features are sums over its bonds and products of such sums, as in a moment tensor potential. Their
derivatives are finite differences. Forces are given for a few atoms of each frame only.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame, elements_of
from forcemill.data.checks.labels.spacing import element_traits
from forcemill.data.checks.outliers import compositions
from forcemill.engine.batch import Batch, batches

_PAIR_FUNCTIONS, _ANGULAR_FUNCTIONS, _DEGREE = 10, 4, 4
_PAIR_CHANNELS, _SITE_CHANNELS = 6, 3  # further elements share these, by their size and column
_STEP = 1e-7
_VOIGT = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
_MONOMIALS = [
    axes for degree in range(_DEGREE + 1) for axes in combinations_with_replacement(range(3), degree)
]
_FACTORS = [(_MONOMIALS.index(axes[:-1]), axes[-1]) for axes in _MONOMIALS[1:]]
# (degrees, monomials): sums the products of two directions' monomials to the powers of their cosine.
_POWERS = np.array(
    [
        [
            (len(axes) == degree)
            * math.factorial(degree)
            / math.prod(math.factorial(axes.count(a)) for a in range(3))
            for axes in _MONOMIALS
        ]
        for degree in range(_DEGREE + 1)
    ]
)
_RADIAL_PAIRS = list(combinations_with_replacement(range(_ANGULAR_FUNCTIONS), 2))


@dataclass
class Rows:
    """The last axis runs over the coefficients. The first ones are the elements' energy offsets."""

    elements: tuple[str, ...]
    energy: Floats  # (frames, coefficients), per atom
    stress: Floats  # (frames, 6, coefficients); zero without a volume
    forces: Floats  # (frames, chosen atoms, 3, coefficients)
    atoms: Ints  # (frames, chosen atoms); -1 where a frame has fewer
    push: Floats  # (frames, chosen atoms, 3): the force of a plain repulsion, over that of its strongest bond


class _Moments(NamedTuple):
    pair: Floats  # (radial functions, channels, ...)
    angular: Floats  # (radial functions, monomials, ...)


class Basis:
    """The model for a set of frames. ``shortest`` and ``cutoff`` (Å) bound its functions of distance."""

    def __init__(self, frames: list[Frame], shortest: float, cutoff: float) -> None:
        self.elements, self.shortest, self.cutoff = elements_of(frames), shortest, cutoff
        self._pair, self._site = (_channels(self.elements, most) for most in (_PAIR_CHANNELS, _SITE_CHANNELS))

    def rows(self, frames: list[Frame], atoms: Ints) -> Rows:
        """Return the rows of the frames, with the forces on ``atoms`` (frames, chosen; -1 for none)."""
        parts, done = [], 0
        for batch in batches(frames, self.elements, self.cutoff):
            parts.append(self._of_batch(batch, atoms[done : done + len(batch.frames)]))
            done += len(batch.frames)
        energy, stress, forces, push = map(np.concatenate, zip(*parts, strict=True))
        offsets = [(len(self.elements), 0)]
        return Rows(
            self.elements,
            np.hstack([compositions(frames, self.elements), energy]),
            np.pad(stress, [(0, 0)] * 2 + offsets),
            np.pad(forces, [(0, 0)] * 3 + offsets),
            atoms,
            push,
        )

    def _of_batch(self, batch: Batch, chosen: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        vectors, neighbours = _padded_bonds(batch, self.cutoff)
        channels = self._pair[:, batch.species[neighbours]]
        moments = self._moments(vectors, channels)
        sites = _site_features(moments)

        def totals(features: Floats) -> Floats:
            rows = self._by_element(features[..., None], batch.species[:, None])
            return np.add.reduceat(rows, batch.first_atom[:-1])

        stress = []
        for a, b in _VOIGT:
            strained = vectors.copy()
            strained[a] += _STEP * vectors[b]
            stress.append(totals(_site_features(self._moments(strained, channels)) - sites) / _STEP)
        volumes = np.where(batch.volumes > 0, batch.volumes, np.inf)[:, None, None]

        atoms = (chosen + batch.first_atom[:-1, None])[chosen >= 0]
        own, around = vectors[:, atoms], neighbours[atoms]
        seen_as = np.broadcast_to(self._pair[:, batch.species[atoms], None], (len(self._pair), *around.shape))
        before = self._moments(-own[..., None], seen_as[..., None])
        without = [whole[:, :, around] - part for whole, part in zip(moments, before, strict=True)]
        species = batch.species[np.column_stack([atoms, around])]
        forces = np.zeros((*chosen.shape, 3, stress[0].shape[1]))
        for axis, step in enumerate(_STEP * np.eye(3)[:, :, None, None]):
            moved = _site_features(self._moments(own - step, channels[:, atoms])) - sites[:, atoms]
            bond = self._moments((step - own)[..., None], seen_as[..., None])
            others = _site_features(_Moments(*map(np.add, without, bond))) - sites[:, around]
            change = np.concatenate([moved[..., None], others], axis=-1)
            forces[chosen >= 0, axis] = self._by_element(change, species) / -_STEP
        push = np.zeros((*chosen.shape, 3))
        push[chosen >= 0] = self._push(own)
        return totals(sites) / batch.sizes[:, None], np.stack(stress, axis=1) / volumes, forces, push

    def _moments(self, vectors: Floats, channels: Floats) -> _Moments:
        """Sum over the last axis, the bonds of an atom. ``vectors`` has x, y and z first."""
        distances = np.sqrt(np.einsum("a...,a...->...", vectors, vectors))
        reach = np.minimum(distances, self.cutoff)
        x = np.maximum(2 * (reach - self.shortest) / (self.cutoff - self.shortest) - 1, -1.2)
        radial = np.empty((_PAIR_FUNCTIONS, *x.shape))  # Chebyshev's polynomials, going to zero at the cutoff
        radial[0] = (1 - reach / self.cutoff) ** 2
        radial[1] = x * radial[0]
        for order in range(2, _PAIR_FUNCTIONS):
            radial[order] = 2 * x * radial[order - 1] - radial[order - 2]
        directions, monomials = vectors / distances, np.ones((len(_MONOMIALS), *x.shape))
        for monomial, (lower, axis) in zip(monomials[1:], _FACTORS, strict=True):
            np.multiply(monomials[lower], directions[axis], out=monomial)
        return _Moments(_summed(radial, channels), _summed(radial[:_ANGULAR_FUNCTIONS], monomials))

    def _by_element(self, features: Floats, species: Ints) -> Floats:
        """Sum (features, rows, atoms) over the atoms, apart for each channel of their elements."""
        channels, rows = len(self._pair), len(species)
        split = _PAIR_FUNCTIONS * channels
        pair = _summed(features[:split], self._pair[:, species]).reshape(
            _PAIR_FUNCTIONS, channels, channels, rows
        )
        first, second = np.triu_indices(channels)
        parts = (
            pair[:, first, second] + pair[:, second, first],
            _summed(features[split:], self._site[:, species]),
        )
        return np.concatenate([part.reshape(math.prod(part.shape[:2]), rows) for part in parts]).T

    def _push(self, vectors: Floats) -> Floats:
        distances = np.linalg.norm(vectors, axis=0)
        strengths = np.maximum(distances**-6.0 - self.cutoff**-6.0, 0)
        total: Floats = -(vectors * strengths / distances).sum(axis=-1).T
        return total * (self.cutoff / 2) ** 6


def _summed(left: Floats, right: Floats) -> Floats:
    """Return (a, b, ...) from (a, ..., n) and (b, ..., n), summed over n."""
    if left.shape[-1] == 1:
        return left[:, None, ..., 0] * right[None, ..., 0]
    product = np.moveaxis(left, 0, -2) @ np.moveaxis(right, 0, -1)
    return np.ascontiguousarray(np.moveaxis(product, (-2, -1), (0, 1)))


def _site_features(moments: _Moments) -> Floats:
    pair, angular = moments
    flat = angular.reshape(*angular.shape[:2], -1)
    triplets = [_POWERS @ (flat[first] * flat[second]) for first, second in _RADIAL_PAIRS]
    density = flat[0, 0]
    higher = [np.sqrt(density + 0.01)[None], density * triplets[0], density * triplets[1]]
    features = np.concatenate([pair.reshape(math.prod(pair.shape[:2]), -1), *triplets, *higher])
    return features.reshape(len(features), *pair.shape[2:])


def _padded_bonds(batch: Batch, cutoff: float) -> tuple[Floats, Ints]:
    """Return vectors (3, atoms, most bonds) and neighbours. The padding lies beyond the cutoff."""
    bonds = batch.bonds()
    counts = np.diff(bonds.first)
    filled = np.arange(max(counts.max(), 2)) < counts[:, None]
    vectors, neighbours = np.full((3, *filled.shape), cutoff), np.zeros(filled.shape, dtype=int)
    vectors[:, filled], neighbours[filled] = bonds.vectors.T, bonds.neighbours
    return vectors, neighbours


def _channels(elements: tuple[str, ...], most: int) -> Floats:
    """Return (channels, elements): a channel for each element, or else smooth functions of their traits."""
    if len(elements) <= most:
        return np.eye(len(elements))
    traits = np.array([element_traits(name) for name in elements])
    size, column = ((traits - traits.mean(axis=0)) / (traits.std(axis=0) + 1e-9)).T
    return np.array([size**0, size, column, size * column, size**2, column**2][:most])
