"""Files of ``pair_style mliap`` with the descriptor ``sna``: networks out, any of three models in.

A network's file has one line NET for all elements. Then each element has the shift and the scale of its
inputs, and for every node of every layer the bias followed by the weights.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from forcemill.base.errors import InputError
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.terms import Term
from forcemill.formats.lammps import snap
from forcemill.formats.lammps.lines import Lines
from forcemill.formats.lammps.styles import PairStyle

_ACTIVATIONS = ("tanh", "sigmoid", "relu")
_NUMBERS_PER_LINE = 8  # LAMMPS reads lines of at most 1,024 characters


def obstacle(term: NetworkTerm, elements: Sequence[str]) -> str | None:
    if not isinstance(term.descriptor, Bispectrum):
        return "LAMMPS's mliap has no symmetry functions (nn.descriptor: bispectrum has a LAMMPS form)"
    if term.descriptor.sinner:
        return "LAMMPS's mliap does not read the bispectrum's inner switch"
    if term.activation not in _ACTIVATIONS:
        return f"LAMMPS's mliap has no activation {term.activation} (it has {', '.join(_ACTIVATIONS)})"
    return None


def pair_styles(
    term: NetworkTerm, elements: Sequence[str], stem: str, header: Sequence[str]
) -> list[PairStyle]:
    settings = term.descriptor
    assert isinstance(settings, Bispectrum)
    descriptor = [
        f"nelems {len(settings.elements)}",
        f"elems {' '.join(settings.elements)}",
        f"radelems {snap.spelt(settings.radii)}",
        f"welems {snap.spelt(settings.weights)}",
        *snap.keyword_lines(settings, range(len(settings.elements))),
    ]
    body: list[str] = []
    for element in settings.elements:
        network = term.networks[element]
        layers, scale = network.merged(), network.scale[:, None]
        if settings.chem:  # as for SNAP, equal components need equal weights
            weights, biases = layers[0]
            even = scale * (settings.twin_average() @ (weights / scale))
            layers[0] = even, biases + network.mean @ ((even - weights) / scale)
        nodes = np.concatenate([np.column_stack([biases, weights.T]).ravel() for weights, biases in layers])
        for numbers in (network.mean, network.scale, nodes):
            body += map(
                snap.spelt, np.split(numbers, range(_NUMBERS_PER_LINE, len(numbers), _NUMBERS_PER_LINE))
            )
    shape = [*(f"{term.activation} {len(biases)}" for _, biases in layers[:-1]), "linear 1"]
    model = [
        f"{len(settings.elements)} {len(nodes)}",
        f"NET {settings.size} {len(layers)} {' '.join(shape)}",
        *body,
    ]
    files = {
        f"{stem}.mliap.model": snap.file_text(header, model),
        f"{stem}.mliap.descriptor": snap.file_text(header, descriptor),
    }
    arguments = "model nn {} descriptor sna {}".format(*files)
    return [
        PairStyle(name="mliap", arguments=arguments, coefficients=[("* *", " ".join(elements))], files=files)
    ]


def read_style(arguments: list[str], words: list[str], folder: Path) -> list[Term]:
    parts = {part[0]: part[1:] for part in (arguments[:3], arguments[3:]) if len(part) == 3}
    kind, model = parts.get("model", ("", ""))
    if kind not in ("linear", "quadratic", "nn") or parts.get("descriptor", [""])[0] != "sna":
        remedy = "only the models linear, quadratic and nn with the descriptor sna are read"
        raise InputError(f"pair_style mliap {' '.join(arguments)} is not supported", remedy=remedy)
    settings = _read_descriptor(folder / parts["descriptor"][1], snap.mapped_elements(words))
    lines = Lines(folder / model)
    count, width = snap.read_counts(lines)
    if count != len(settings.elements):
        cause = f"has {count} elements, but the descriptor has {len(settings.elements)}"
        raise lines.error(cause, "give files that belong together")
    term = _read_networks(lines, settings) if kind == "nn" else _read_polynomials(lines, settings, width)
    lines.finish("the counts at the top")
    return [term]


def _read_descriptor(path: Path, wanted: Sequence[str]) -> Bispectrum:
    keywords = snap.Keywords(path, ["nelems", "elems", "radelems", "welems"])
    count = keywords.integer("nelems")
    labels = keywords.words("elems", count)
    keywords.lines.chosen(labels, wanted)
    elements = tuple(keywords.lines.chosen(labels, None).values())
    return keywords.bispectrum(
        elements, keywords.numbers("radelems", count), keywords.numbers("welems", count)
    )


def _read_polynomials(lines: Lines, settings: Bispectrum, width: int) -> SnapTerm:
    coefficients = [lines.numbers(width, f"the coefficients of {element}") for element in settings.elements]
    with snap.blaming(lines.path):
        return SnapTerm.of(settings, coefficients)


def _read_networks(lines: Lines, settings: Bispectrum) -> NetworkTerm:
    shape = "NET, the numbers of inputs and of layers, then each layer's activation and width"
    words = lines.words(shape, 5)
    if words[0] != "NET" or len(words) != 3 + 2 * lines.count(words[2], "the number of layers", 1):
        raise lines.error(f"expected {shape}")
    names, widths = words[3::2], [lines.count(word, "a width", 1) for word in (words[1], *words[4::2])]
    activation, *others = set(names[:-1]) or {"tanh"}
    if others or names[-1] != "linear" or activation not in _ACTIVATIONS:
        remedy = f"give all hidden layers the same of {', '.join(_ACTIVATIONS)}, and end with linear"
        raise lines.error(f"the activations {', '.join(names)} are not supported", remedy)
    sizes = [(inputs + 1) * outputs for inputs, outputs in pairwise(widths)]
    networks = {}
    for element in settings.elements:
        mean, scale = (lines.numbers(widths[0], f"the {what} of {element}") for what in ("shifts", "scales"))
        layers = np.split(lines.numbers(sum(sizes), f"the weights of {element}"), np.cumsum(sizes)[:-1])
        tables = [layer.reshape(1, outputs, -1) for layer, outputs in zip(layers, widths[1:], strict=True)]
        networks[element] = Network(mean, scale, [(table[..., 1:].mT, table[..., 0]) for table in tables])
    with snap.blaming(lines.path):
        return NetworkTerm(settings, activation, networks)
