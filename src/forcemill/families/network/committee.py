"""The networks being trained, in PyTorch. All their weights are one flat vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from forcemill.base.arrays import Floats, Ints
from forcemill.engine.learned.network import ACTIVATIONS, Network

Singles = NDArray[np.float32]
_FUNCTIONS = {
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
    "elu": torch.nn.functional.elu,
}
_FIRST_GAIN, _FIRST_BIAS = 0.3, 0.6
# Å. An input's spread includes its change when bonds move by this much, since forces are fitted too.
_DISPLACEMENT = 0.3
# Variances of combinations of inputs that each have a variance of 1: what is rounding, and what is slight.
_NO_VARIANCE, _SLIGHT_VARIANCE = 1e-11, 1e-3


class Inputs(NamedTuple):
    """How one element's descriptors enter: (values - mean) / scale @ rotation has uncorrelated columns."""

    mean: Floats
    scale: Floats
    rotation: Floats


def inputs_from(moments: Floats) -> list[Inputs]:
    """Return each element's normalisation, from the sums of ``NetworkShard.moments``.

    Descriptors are so strongly correlated that training on them as they are would take many times longer.
    """
    inputs = []
    for values, slopes in moments / np.maximum(moments[:, :1, -1:, -1:], 1):
        mean = values[-1, :-1]
        covariance = (values + _DISPLACEMENT**2 * slopes)[:-1, :-1] - np.outer(mean, mean)
        constant = np.diag(covariance) <= 1e-12 * mean**2 + 1e-16
        scale = np.sqrt(np.where(constant, 1.0, np.diag(covariance)))
        variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
        # A combination that never varies in the data is dropped: its weight would never be trained.
        gains = np.where(variances > _NO_VARIANCE, variances + _SLIGHT_VARIANCE, np.inf) ** -0.5
        inputs.append(Inputs(mean, scale, axes * gains @ axes.T))
    return inputs


@dataclass(frozen=True)
class Committee:
    """The shape of the networks, and the fixed scalings around them that make all weights of order one."""

    inputs: Sequence[Inputs]  # for each element
    widths: Sequence[int]  # of the hidden layers
    members: int
    activation: str
    energy_scale: float  # eV
    energy_shifts: Floats  # (elements,), eV

    def shapes(self) -> list[tuple[int, int, int]]:
        """Return the shapes of weights and biases in turn, by element and then by layer."""
        sides = pairwise([len(self.inputs[0].mean), *self.widths, 1])
        layers = [(self.members, rows, outputs) for inputs, outputs in sides for rows in (inputs, 1)]
        return layers * len(self.inputs)

    def split(self, flat: Any) -> list[list[tuple[Any, Any]]]:
        """Return views of an array or a tensor: each element's layers, as (weights, biases)."""
        shapes = self.shapes()
        sizes = [members * rows * columns for members, rows, columns in shapes]
        pieces = flat.split(sizes) if torch.is_tensor(flat) else np.split(flat, np.cumsum(sizes)[:-1])
        blocks = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
        layers, depth = list(zip(blocks[::2], blocks[1::2], strict=True)), len(self.widths) + 1
        return [layers[begin : begin + depth] for begin in range(0, len(layers), depth)]

    def random_weights(self, rng: np.random.Generator) -> Floats:
        """Start nearly quadratic: the first weights are small, and the biases lie where tanh bends most."""
        flat = np.zeros(sum(map(np.prod, self.shapes())))
        for layers in self.split(flat):
            for weights, _ in layers:
                weights[:] = rng.normal(0, 1 / np.sqrt(weights.shape[1]), weights.shape)
            for _, biases in layers[:-1]:
                biases[:] = rng.choice([-_FIRST_BIAS, _FIRST_BIAS], biases.shape)
            layers[0][0][:] *= _FIRST_GAIN
        return flat

    def is_weight(self) -> Floats:
        """Return 1 for each weight and 0 for each bias."""
        return np.concatenate([np.full(np.prod(s), 1.0 - i % 2) for i, s in enumerate(self.shapes())])

    def networks(self, flat: Floats) -> list[Network]:
        """Return each element's networks, with the fixed scalings folded into the layers."""
        networks = []
        for inputs, shift, views in zip(self.inputs, self.energy_shifts, self.split(flat), strict=True):
            layers = [(np.array(weights, float), np.array(biases[:, 0], float)) for weights, biases in views]
            layers[0] = inputs.rotation @ layers[0][0], layers[0][1]
            layers[-1] = self.energy_scale * layers[-1][0], self.energy_scale * layers[-1][1] + shift
            networks.append(Network(inputs.mean, inputs.scale, layers))
        return networks

    def weights_of(self, networks: Sequence[Network]) -> Floats:
        """Invert ``networks`` for any of this shape, however their inputs are normalised."""
        blocks = []
        for inputs, shift, network in zip(self.inputs, self.energy_shifts, networks, strict=True):
            layers = list(network.layers)
            raw = layers[0][0] / network.scale[:, None]
            first = np.linalg.pinv(inputs.rotation, rcond=1e-9) @ (inputs.scale[:, None] * raw)
            layers[0] = first, layers[0][1] + (inputs.mean - network.mean) @ raw
            layers[-1] = layers[-1][0] / self.energy_scale, (layers[-1][1] - shift) / self.energy_scale
            blocks += [block.ravel() for layer in layers for block in layer]
        return np.concatenate(blocks)

    def signals(self, values: Floats, centres: Ints) -> Singles:
        """Return the networks' inputs, (atoms, size)."""
        signals = np.empty(values.shape, np.float32)
        for element, (mean, scale, rotation) in enumerate(self.inputs):
            signals[centres == element] = (values[centres == element] - mean) / scale @ rotation
        return signals

    def site_energies(
        self,
        flat: torch.Tensor,
        signals: Singles,
        centres: Ints,
        padded: int,
        factors: Sequence[Singles] = (),
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return energies (atoms, members), less the shifts, and their slopes (atoms, members, padded).

        ``factors`` multiply the output of each hidden layer, (members, atoms, width). The slopes are written
        out, so that training on forces takes one backward pass and not two nested ones.
        """
        function, slope = _FUNCTIONS[self.activation], ACTIVATIONS[self.activation].slope
        energies, slopes = [], []
        for element, (inputs, layers) in enumerate(zip(self.inputs, self.split(flat), strict=True)):
            atoms = centres == element if len(self.inputs) > 1 else slice(None)
            signal = _tensor(signals[atoms]).expand(self.members, -1, -1)
            gains = []
            for depth, (weights, biases) in enumerate(layers[:-1]):
                signal = function(torch.baddbmm(biases, signal, weights))
                gains.append(slope(signal))
                if factors:
                    factor = _tensor(factors[depth][:, atoms])
                    signal, gains[-1] = signal * factor, gains[-1] * factor
            weights, biases = layers[-1]
            energies.append(self.energy_scale * torch.baddbmm(biases, signal, weights)[..., 0].T)
            back = weights.mT
            for (weights, _), gain in zip(layers[-2:0:-1], gains[:0:-1], strict=True):
                back = torch.bmm(back * gain, weights.mT)
            unmixing = np.zeros((len(inputs.scale), padded), np.float32)
            unmixing[:, : len(inputs.scale)] = inputs.rotation.T * (self.energy_scale / inputs.scale)
            slopes.append(torch.bmm(back * gains[0], layers[0][0].mT @ _tensor(unmixing)).transpose(0, 1))
        if len(self.inputs) == 1:
            return energies[0], slopes[0].contiguous()
        order = torch.from_numpy(np.argsort(np.argsort(centres, kind="stable")))
        return torch.cat(energies).index_select(0, order), torch.cat(slopes).index_select(0, order)


def _tensor(array: NDArray[Any]) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(array, np.float32))
