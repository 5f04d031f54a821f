"""One rank's share of a network's training: its structures' descriptors, misfits and gradients."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from forcemill._kernels import lib
from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.learned.environments import Descriptor, Environments, Struct, view
from forcemill.engine.potential import Potential
from forcemill.families.learned.cache import Arrays, Cache, structure_key
from forcemill.families.network.committee import Committee, Singles
from forcemill.fitting.weighting import Residuals, Weighting

# Atoms in one pass through the networks: it bounds the memory, however large the batch.
_ATOMS_AT_ONCE = 1500
_NO_NEIGHBOURS = 0.5  # Å; residuals keep their batch, and need no list of pairs


class Example(NamedTuple):
    frame: Frame
    key: str  # in the cache
    base_rows: Floats  # what the frozen terms and the offsets predict
    residuals: Residuals


class Prepared(NamedTuple):
    """A structure, ready for a step of training."""

    place: int  # among the structures of all ranks
    centres: Ints
    signals: Singles  # (atoms, size)
    rows: Floats  # (1, rows): all but the networks' share
    bonds: Struct
    tangents: Any  # C view of (bonds, 3, padded size)


class NetworkShard:
    committee: Committee

    def __init__(
        self,
        frames: Mapping[int, tuple[Frame, Weighting]],
        base: Potential,
        descriptor: Descriptor,
        cache: Cache,
    ) -> None:
        """The networks are to supply what ``base`` leaves of the labels."""
        torch.set_num_threads(1)  # the products are too small to share out; ranks do that
        self.descriptor, self.cache = descriptor, cache
        self.padded = descriptor.size + -descriptor.size % lib.FM_DESCRIPTOR_PADDING
        settings = ["tangents", descriptor.to_json()]
        engine, self.examples = Engine(base, offsets=True), dict[int, Example]()
        for index, (frame, weighting) in frames.items():
            rows = engine.predict(Batch([frame], base.elements, max(base.cutoff, _NO_NEIGHBOURS))).rows
            residuals = Residuals(Batch([frame], base.elements, _NO_NEIGHBOURS), weighting)
            self.examples[index] = Example(frame, structure_key(frame, settings), rows, residuals)

    def _described(self, index: int) -> tuple[Environments, Floats, Singles]:
        """Return the values, and their tangents (bonds, 3, padded size)."""

        def compute() -> Arrays:
            atoms = self.descriptor.environments(self.examples[index].frame)
            values, exact = self.descriptor.differentiate(atoms)
            tangents = np.zeros((len(exact), 3, self.padded), np.float32)
            tangents[..., : self.descriptor.size] = exact
            return atoms.first, atoms.centres, atoms.neighbours, atoms.vectors, values, tangents

        *atoms, values, tangents = self.cache.get(self.examples[index].key, compute)
        return Environments(*atoms), values, tangents

    def _prepare(self, index: int) -> Prepared:
        (atoms, values, tangents), example = self._described(index), self.examples[index]
        rows, signals = np.array([example.base_rows]), self.committee.signals(values, atoms.centres)
        rows[0, -7] += self.committee.energy_shifts[atoms.centres].sum()
        prepared = Prepared(index, atoms.centres, signals, rows, atoms.structure_bonds(), view(tangents))
        if self.cache.holds(example.key):
            self._prepared[index] = prepared
        return prepared

    def moments(self, indices: Sequence[int]) -> Floats:
        """Describe the structures, and return sums by element, (elements, 2, size + 1, size + 1).

        They are the products of the values, with a one appended, and the products of their derivatives.
        """
        size = self.descriptor.size
        sums = np.zeros((len(self.descriptor.elements), 2, size + 1, size + 1))
        for atoms, values, tangents in map(self._described, filter(self.examples.__contains__, indices)):
            owners = np.repeat(atoms.centres, np.diff(atoms.first))
            for element in np.unique(atoms.centres):
                rows = np.pad(values[atoms.centres == element], [(0, 0), (0, 1)], constant_values=1)
                slopes = tangents[owners == element, :, :size].reshape(-1, size).astype(float)
                sums[element, 0] += rows.T @ rows
                sums[element, 1, :size, :size] += slopes.T @ slopes
        return sums

    def computed(self) -> int:
        return self.cache.computed

    def adopt(self, committee: Committee) -> None:
        self.committee, self._prepared = committee, dict[int, Prepared]()

    def cost(self, weights: Floats, indices: Sequence[int]) -> float:
        """Return Σ r² of the committee's mean, over those of the structures that this rank holds."""
        flat, total = torch.from_numpy(weights).float(), 0.0
        for group in self._groups(indices):
            energies, slopes = self._site_energies(flat, group, ())
            found = energies.mean(1, keepdim=True).numpy(), slopes.mean(1, keepdim=True).numpy()
            for each, atoms in _spans(group):
                total += self._misfit(each, found[0][atoms], found[1][atoms])[0]
        return total

    def gradient(
        self, weights: Floats, indices: Sequence[int], dropout: float, seed: Sequence[int]
    ) -> Floats:
        """Return the mean of the members' own Σ r², followed by its gradient."""
        flat, total = torch.from_numpy(weights).float().requires_grad_(), np.zeros(1 + len(weights))
        for group in self._groups(indices):
            outputs = self._site_energies(flat, group, self._masks(group, dropout, seed) if dropout else ())
            energies, slopes = (output.detach().numpy() for output in outputs)
            by_energies, by_slopes = np.empty(energies.shape, np.float32), np.empty(slopes.shape, np.float32)
            for each, atoms in _spans(group):
                cost, by_rows = self._misfit(each, energies[atoms], slopes[atoms])
                total[0] += cost
                by_energies[atoms] = by_rows[:, -7]
                arrays = each.tangents, len(by_rows), view(by_rows), view(by_slopes[atoms])
                lib.fm_slopes_from_rows(each.bonds.pointer, self.padded, *arrays)
            pulls = torch.from_numpy(by_energies), torch.from_numpy(by_slopes)
            total[1:] += 2 * torch.autograd.grad(outputs, flat, pulls)[0].numpy()
        return total / self.committee.members

    def _groups(self, indices: Sequence[int]) -> Iterator[list[Prepared]]:
        group, atoms = [], 0
        for index in filter(self.examples.__contains__, indices):
            group.append(self._prepared.get(index) or self._prepare(index))
            atoms += len(group[-1].centres)
            if atoms >= _ATOMS_AT_ONCE:
                yield group
                group, atoms = [], 0
        if group:
            yield group

    def _site_energies(
        self, flat: torch.Tensor, group: Sequence[Prepared], factors: Sequence[Singles]
    ) -> tuple[torch.Tensor, torch.Tensor]:
        signals = np.concatenate([each.signals for each in group])
        centres = np.concatenate([each.centres for each in group])
        return self.committee.site_energies(flat, signals, centres, self.padded, factors)

    def _masks(self, group: Sequence[Prepared], dropout: float, seed: Sequence[int]) -> list[Singles]:
        """All atoms of a structure share a mask, so that equivalent atoms stay equivalent."""
        shape = self.committee.members, sum(self.committee.widths)
        kept = [np.random.default_rng([*seed, each.place]).random(shape) >= dropout for each in group]
        counts: Ints = np.array([len(each.centres) for each in group])
        factors = np.repeat(np.stack(kept, axis=1) / (1 - dropout), counts, axis=1).astype(np.float32)
        return np.split(factors, np.cumsum(self.committee.widths)[:-1], axis=2)

    def _misfit(self, each: Prepared, energies: Singles, slopes: Singles) -> tuple[float, Floats]:
        """Return a structure's Σ r² over some models, and half its gradient by their (models, rows)."""
        rows, cost = each.rows.repeat(energies.shape[1], axis=0), 0.0
        rows[:, -7] += energies.sum(axis=0, dtype=float)
        lib.fm_rows_from_slopes(
            each.bonds.pointer, self.padded, each.tangents, len(rows), view(slopes), view(rows)
        )
        for row in rows:
            residuals, gains = self.examples[each.place].residuals(row)
            cost += float(residuals @ residuals)
            np.multiply(residuals, gains, out=row)
        return cost, rows


def _spans(group: Sequence[Prepared]) -> Iterator[tuple[Prepared, slice]]:
    begin = 0
    for each in group:
        yield each, slice(begin, begin := begin + len(each.centres))
