"""Neural networks as a term of a potential. They are evaluated with NumPy; only training needs PyTorch."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.engine.batch import Batch
from forcemill.engine.learned.descriptors import descriptor_from_json
from forcemill.engine.learned.environments import Descriptor, require
from forcemill.engine.learned.site_energies import add_site_energies
from forcemill.engine.parameters import Parameter
from forcemill.engine.prediction import Prediction
from forcemill.engine.terms import CustomTerm

Layer = tuple[Floats, Floats]
"""Weights (..., inputs, outputs) and biases (..., outputs)."""


class Activation(NamedTuple):
    function: Callable[[Floats], Floats]
    slope: Callable[[Any], Any]  # in terms of the function's value, as an array or a tensor


ACTIVATIONS = {
    "tanh": Activation(np.tanh, lambda y: 1 - y * y),
    "sigmoid": Activation(lambda x: 0.5 + 0.5 * np.tanh(x / 2), lambda y: y * (1 - y)),
    "relu": Activation(lambda x: np.maximum(x, 0), lambda y: y > 0),
    "elu": Activation(lambda x: np.maximum(x, np.expm1(np.minimum(x, 0))), lambda y: y.clip(max=0) + 1),
}


@dataclass(eq=False)
class Network:
    """One element's committee of networks of one shape. The last layer is linear, and gives eV."""

    mean: Floats  # (size,); the input is (descriptor - mean) / scale
    scale: Floats
    layers: list[Layer]  # (members, inputs, outputs) and (members, outputs)

    @property
    def members(self) -> int:
        return len(self.layers[0][0])

    @property
    def shape(self) -> list[tuple[int, ...]]:
        return [weights.shape for weights, _ in self.layers]

    def evaluate(
        self, values: Floats, activation: str, members: Ints, factors: Sequence[Floats] = ()
    ) -> tuple[Floats, Floats]:
        """Return some members' energies (atoms, members) and their slopes (atoms, members, size).

        ``factors`` multiply the output of each hidden layer, (members, width).
        """
        function, slope = ACTIVATIONS[activation]
        signal, gains = (values - self.mean) / self.scale, []
        for depth, (weights, biases) in enumerate(self.layers[:-1]):
            factor = factors[depth][:, None] if factors else 1.0
            signal = function(signal @ weights[members] + biases[members, None])
            gains.append(slope(signal) * factor)
            signal = signal * factor
        weights, biases = self.layers[-1]
        energies = (signal @ weights[members])[..., 0] + biases[members]
        slopes = np.broadcast_to(weights[members].mT, (*energies.shape, weights.shape[1]))
        for (weights, _), gain in zip(self.layers[-2::-1], gains[::-1], strict=True):
            slopes = (slopes * gain) @ weights[members].mT
        return energies.T, slopes.swapaxes(0, 1) / self.scale

    def merged(self) -> list[Layer]:
        """Return one ordinary network whose energy is the committee's mean: the members side by side."""
        merged = []
        for depth, (weights, biases) in enumerate(self.layers):
            blocks = np.einsum("mn,mio->mino", np.eye(self.members), weights)
            if depth == 0:
                blocks = blocks.sum(axis=0, keepdims=True)
            if depth == len(self.layers) - 1:
                blocks, biases = blocks.mean(axis=2), biases.mean(axis=0)
            merged.append((blocks.reshape(-1, biases.size), biases.ravel()))
        return merged


@dataclass(eq=False)
class NetworkTerm(CustomTerm):
    """An atom's energy is the mean, over its element's committee, of the networks without dropout."""

    descriptor: Descriptor
    activation: str
    networks: dict[str, Network]
    dropout: float = 0.0  # the share of hidden units that a mask drops
    masks: list[Floats] = field(default_factory=list)  # by hidden layer, (samples, width); 1 keeps a unit
    family = "nn"

    def __post_init__(self) -> None:
        require(self.activation in ACTIVATIONS, f"the activation {self.activation!r} is unknown")
        require(set(self.networks) == set(self.descriptor.elements), "each element needs one network")
        shape, size = self._any.shape, self.descriptor.size
        require(shape and all(len(each) == 3 for each in shape), "a network needs layers of weights")
        widths = [outputs for *_, outputs in shape[:-1]]
        expected = [(self._any.members, *sides) for sides in zip([size, *widths], [*widths, 1], strict=True)]
        for element, network in self.networks.items():
            require(
                network.shape == expected
                and [biases.shape for _, biases in network.layers] == [each[::2] for each in expected]
                and network.mean.shape == network.scale.shape == (size,),
                f"the layers of the network for {element} do not lead from {size} inputs to one energy",
            )
            require(network.scale.all(), f"the network for {element} scales an input by zero")
        require(0 <= self.dropout < 1, f"the dropout is {self.dropout}, not from 0 to below 1")
        require(
            not self.masks
            or [mask.shape for mask in self.masks] == [(len(self.masks[0]), n) for n in widths],
            "the dropout masks do not fit the hidden layers",
        )

    @property
    def _any(self) -> Network:
        return next(iter(self.networks.values()))

    @property
    def shape(self) -> list[tuple[int, ...]]:
        """(members, inputs, outputs) of each layer."""
        return self._any.shape

    @property
    def cutoff(self) -> float:
        return self.descriptor.reach

    @property
    def has_hidden_weights(self) -> bool:
        return True

    @property
    def is_blank(self) -> bool:
        """It has learned nothing yet."""
        return not any(network.layers[-1][0].any() for network in self.networks.values())

    @property
    def form(self) -> tuple[object, ...]:
        """All but the fitted numbers."""
        return self.descriptor, self.activation, self.shape

    @property
    def has_uncertainty(self) -> bool:
        return bool(self.masks) or self._any.members > 1

    def parameters(self) -> list[Parameter]:
        return []

    def site_energies(self, values: Floats, centres: Ints, sampled: bool = False) -> tuple[Floats, Floats]:
        """Return energies (atoms, models) and their slopes by the descriptor, (atoms, models, size).

        The first model is the term itself. If ``sampled``, the variants behind its uncertainty follow.
        """
        members = np.arange(self._any.members)
        variants = (len(self.masks[0]) if self.masks else len(members)) if sampled else 0
        energies = np.empty((len(values), 1 + variants))
        slopes = np.empty((*energies.shape, values.shape[1]))
        for index, element in enumerate(self.descriptor.elements):
            atoms, network = centres == index, self.networks[element]
            found = network.evaluate(values[atoms], self.activation, members)
            energies[atoms, 0], slopes[atoms, 0] = (each.mean(axis=1) for each in found)
            if variants and self.masks:
                factors = [mask / (1 - self.dropout) for mask in self.masks]
                found = network.evaluate(
                    values[atoms], self.activation, np.resize(members, variants), factors
                )
            if variants:
                energies[atoms, 1:], slopes[atoms, 1:] = found
        return energies, slopes

    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> "NetworkEvaluator":
        return NetworkEvaluator(self, elements)

    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        networks = {
            element: {
                "mean": network.mean.tolist(),
                "scale": network.scale.tolist(),
                "layers": [{"weights": w.tolist(), "biases": b.tolist()} for w, b in network.layers],
            }
            for element, network in self.networks.items()
        }
        return {
            "descriptor": self.descriptor.to_json(),
            "activation": self.activation,
            "networks": networks,
            "dropout": self.dropout,
            "masks": [mask.astype(int).tolist() for mask in self.masks],
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self:
        networks = {
            element: Network(
                _numbers(stored["mean"]),
                _numbers(stored["scale"]),
                [(_numbers(layer["weights"]), _numbers(layer["biases"])) for layer in stored["layers"]],
            )
            for element, stored in content["networks"].items()
        }
        descriptor, masks = descriptor_from_json(content["descriptor"]), list(map(_numbers, content["masks"]))
        return cls(descriptor, content["activation"], networks, content["dropout"], masks)


def _numbers(stored: Any) -> Floats:
    array = np.array(stored, dtype=float)
    require(np.isfinite(array).all(), "a network holds a number that is not finite")
    return array


class NetworkEvaluator:
    parameters: Sequence[Parameter] = ()
    column_map = np.zeros((0, 0))

    def __init__(self, term: NetworkTerm, elements: Sequence[str]) -> None:
        self.term, self.indices = term, term.descriptor.indices_of(elements)

    def update(self, values: Floats) -> None:
        """A network has no parameter that a solver varies."""

    def add(self, batch: Batch, prediction: Prediction, first_column: int) -> None:
        sampled = "uncertainty" in prediction.wanted and self.term.has_uncertainty
        model = partial(self.term.site_energies, sampled=sampled)
        add_site_energies(self.term.descriptor, self.indices, model, batch, prediction)
