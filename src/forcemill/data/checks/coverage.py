"""Which distances the data holds, for each pair of elements."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, count
from typing import Any

import numpy as np

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.batch import Batch, batches

_MOST_ATOMS_SURVEYED = 100_000
_FRAMES_PER_BATCH = 100
_BIN = 0.05  # Å
_NARROWEST_GAP = 0.5  # Å, about two intervals of a spline


def refuse_overlaps(frames: list[Frame], min_distance: float) -> None:
    """Raise InputError for the first two atoms that are closer than ``min_distance`` (Å)."""
    elements = elements_of(frames)
    for start in range(0, len(frames) if min_distance > 0 else 0, _FRAMES_PER_BATCH):
        batch = Batch(frames[start : start + _FRAMES_PER_BATCH], elements, min_distance)
        bonds = batch.bonds()
        if len(bonds.distances):
            index = int(np.searchsorted(batch.first_atom, bonds.centres[0], side="right")) - 1
            frame = batch.frames[index]
            first, second = (
                int(atoms[0] - batch.first_atom[index]) for atoms in (bonds.centres, bonds.neighbours)
            )
            raise InputError(
                f"atoms {first + 1} ({frame.species[first]}) and {second + 1} ({frame.species[second]}) "
                f"overlap: they are {bonds.distances[0]:.3g} Å apart",
                place=frame.origin,
                remedy="correct or remove the frame; if it is meant so, lower reading.min_distance",
            )


def even_sample(frames: list[Frame]) -> list[Frame]:
    """Return all frames or, of a very large set, every n-th of each group and composition."""
    stride = math.ceil(sum(map(len, frames)) / _MOST_ATOMS_SURVEYED)
    counters: dict[tuple[str, tuple[str, ...]], Iterator[int]] = defaultdict(count)
    return [frame for frame in frames if next(counters[frame.group, frame.species]) % stride == 0]


def pair_coverage(
    frames: list[Frame], elements: tuple[str, ...], cutoff: float, knots: Mapping[str, Sequence[float]]
) -> dict[str, dict[str, Any]]:
    """Return for each pair seen, such as "Mo-Ta", its distances within the cutoff.

    That is their ``count``, the ``shortest``, a ``histogram`` between ``edges``, the ``gaps`` that hold none,
    and where ``knots`` are given, the ``knot_support``: the distances in the intervals next to each knot.
    """
    pairs = {
        f"{elements[a]}-{elements[b]}": (a, b)
        for a, b in combinations_with_replacement(range(len(elements)), 2)
    }
    edges = np.linspace(0, cutoff, max(round(cutoff / _BIN), 1) + 1)
    found: dict[str, dict[str, Any]] = {}
    for batch in batches(frames, elements, cutoff) if frames else ():
        bonds = batch.bonds()
        centres, neighbours = batch.species[bonds.centres], batch.species[bonds.neighbours]
        for name, (a, b) in pairs.items():
            distances = bonds.distances[(centres == a) & (neighbours == b)]
            if len(distances) == 0:
                continue
            share = 0.5 if a == b else 1.0  # the list holds both directions
            pair = found.setdefault(name, {"shortest": cutoff, "histogram": 0, "intervals": 0})
            pair["shortest"] = min(pair["shortest"], float(distances.min()))
            pair["histogram"] += share * np.histogram(distances, len(edges) - 1, (0, cutoff))[0]
            pair["knots"] = list(knots.get(name, knots.get(f"{elements[b]}-{elements[a]}", ())))
            if len(pair["knots"]) > 1:
                pair["intervals"] += share * np.histogram(distances, pair["knots"])[0]
    return {name: _summary(found[name], edges.tolist()) for name in pairs if name in found}


def _summary(pair: dict[str, Any], edges: list[float]) -> dict[str, Any]:
    filled = np.flatnonzero(pair["histogram"])
    stretches = zip(filled + 1, [*filled[1:], len(edges) - 1], strict=True)
    summary = {
        "count": round(pair["histogram"].sum()),
        "shortest": pair["shortest"],
        "edges": edges,
        "histogram": np.ceil(pair["histogram"]).astype(int).tolist(),
        "gaps": [[edges[a], edges[b]] for a, b in stretches if edges[b] - edges[a] > _NARROWEST_GAP - 1e-9],
    }
    if len(pair["knots"]) > 1:
        support = np.ceil(np.convolve(pair["intervals"], [1, 1])).astype(int)
        summary |= {"knots": [float(knot) for knot in pair["knots"]], "knot_support": support.tolist()}
    return summary
