"""Which distances the data holds, for each pair of elements."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, count

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.data.checks.records import (
    PairCoverage,
)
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
) -> dict[str, PairCoverage]:
    """Return for each pair seen, such as "Mo-Ta", its distances within the cutoff."""
    pairs = {
        f"{elements[a]}-{elements[b]}": (a, b)
        for a, b in combinations_with_replacement(range(len(elements)), 2)
    }
    edges = np.linspace(0, cutoff, max(round(cutoff / _BIN), 1) + 1)
    knots_of = {
        name: [float(knot) for knot in knots.get(name, knots.get(f"{elements[b]}-{elements[a]}", ()))]
        for name, (a, b) in pairs.items()
    }
    shortest = dict.fromkeys(pairs, cutoff)
    histograms = {name: np.zeros(len(edges) - 1) for name in pairs}
    intervals = {name: np.zeros(len(own) - 1) for name, own in knots_of.items() if len(own) > 1}
    for batch in batches(frames, elements, cutoff) if frames else ():
        bonds = batch.bonds()
        centres, neighbours = batch.species[bonds.centres], batch.species[bonds.neighbours]
        for name, (a, b) in pairs.items():
            distances = bonds.distances[(centres == a) & (neighbours == b)]
            if len(distances) == 0:
                continue
            share = 0.5 if a == b else 1.0  # the list holds both directions
            shortest[name] = min(shortest[name], float(distances.min()))
            histograms[name] += share * np.histogram(distances, len(edges) - 1, (0, cutoff))[0]
            if name in intervals:
                intervals[name] += share * np.histogram(distances, knots_of[name])[0]
    found = {}
    for name, histogram in histograms.items():
        if histogram.any():
            found[name] = _coverage(histogram, edges.tolist(), shortest[name])
            if name in intervals:
                found[name].knots = knots_of[name]
                found[name].knot_support = np.ceil(np.convolve(intervals[name], [1, 1])).astype(int).tolist()
    return found


def _coverage(histogram: Floats, edges: list[float], shortest: float) -> PairCoverage:
    filled = np.flatnonzero(histogram)
    stretches = zip(filled + 1, [*filled[1:], len(edges) - 1], strict=True)
    return PairCoverage(
        count=round(histogram.sum()),
        shortest=shortest,
        edges=edges,
        histogram=np.ceil(histogram).astype(int).tolist(),
        gaps=[(edges[a], edges[b]) for a, b in stretches if edges[b] - edges[a] > _NARROWEST_GAP - 1e-9],
    )
