"""A prior for atoms that come closer than any in the data, where a large basis would swing wildly.

There its forces should resemble those of a small basis, which extrapolates gently. The prior is so weak that
it settles only what the data leave open.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.random import Generator

from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.families.linear.ace.ladder import USUAL, Bench, Ladder
from forcemill.fitting.labels import predict

_GENTLE_FUNCTIONS = 12  # for each pair of elements
_ATOMS = 1500  # for one element; they grow with the square root of the number of elements
_PUSHED = 0.15  # of the atoms
_CLOSE = (0.5, 0.85)  # of a bond
_REMOVED = 0.06  # of the atoms
_SQUEEZE = 0.1  # of the lengths, at most
_LEEWAY = 0.5  # a deviation by this share of an atom's force counts like an ordinary error


def close_calls(ladder: Ladder, bench: Bench, bonds: Mapping[str, float]) -> list[Frame]:
    """Return squeezed copies of frames with close and missing atoms, labelled by a small basis's forces."""
    frames = [frame for part in bench.parts[: bench.folds] for frame in part if frame.forces is not None]
    elements, sizes = bench.potential.elements, np.array([len(frame) for frame in frames])
    few = _GENTLE_FUNCTIONS * len(elements) * (len(elements) + 1) // 2
    if not (frames and bench.weighting.forces and few < ladder.sizes[-1]):
        return []
    random, count = np.random.default_rng(0), _ATOMS * len(elements) ** 0.5 * sizes.sum() / (sizes @ sizes)
    chosen = random.choice(len(frames), int(np.ceil(count)), p=sizes / sizes.sum())
    pushed = [_pushed(frames[place], elements, bonds, random) for place in chosen]
    forces = [each.forces for each in predict(ladder.fitted(USUAL, few), pushed)]
    variance = ladder.errors(USUAL)[0].min() ** 2 / (3 * sizes.sum() * bench.weighting.forces)  # (eV/Å)²
    # The floor keeps atoms that happen to feel little from counting much.
    floor = np.median(np.sum(np.concatenate(forces) ** 2, axis=1)) + variance
    return [
        replace(frame, forces=own, atom_weights=variance / _LEEWAY**2 / (np.sum(own**2, axis=1) + floor))
        for frame, own in zip(pushed, forces, strict=True)
    ]


def _pushed(frame: Frame, elements: Sequence[str], bonds: Mapping[str, float], random: Generator) -> Frame:
    lengths = np.array([bonds[name] for name in frame.species])
    near, positions = Batch([frame], elements, 1.3 * lengths.max()).bonds(), frame.positions.copy()
    for index in random.permutation(len(near.centres))[: int(np.ceil(_PUSHED * len(frame)))]:
        one, other = near.centres[index], near.neighbours[index]
        wanted = random.uniform(*_CLOSE) * (lengths[one] + lengths[other]) / 2
        move = near.vectors[index] * max(1 - wanted / near.distances[index], 0.0) / 2
        positions[one] += move
        positions[other] -= move
    kept, scale = random.random(len(frame)) > _REMOVED, 1 - _SQUEEZE * random.random()
    kept[0] = True
    species = tuple(compress(frame.species, kept))
    return Frame(species, scale * positions[kept], scale * frame.cell, frame.pbc, te=frame.te)
