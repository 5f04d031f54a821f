"""Frames that repeat an earlier one, also shifted, rotated, mirrored or renumbered."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from forcemill.base.frames import Frame
from forcemill.data.checks.labels.findings import Fault
from forcemill.data.checks.labels.surroundings import Surroundings
from forcemill.settings.corrections import Correction

_SAME = 2e-4  # in each mark, which moves about as much as an atom does in Å
_SAME_ENERGY = 0.01  # eV/atom; k-points and grids do not turn with a cell


def duplicates(frames: list[Frame], around: list[Surroundings]) -> Iterator[Fault]:
    originals = _originals(frames, around)
    energies = np.array([np.nan if f.energy is None else f.energy / len(f) for f in frames])
    gaps = np.abs(energies - energies[originals])
    copies = originals != np.arange(len(frames))
    for chosen, differ in ((copies & (gaps > _SAME_ENERGY), True), (copies & ~(gaps > _SAME_ENERGY), False)):
        if not chosen.any():
            continue
        first = int(np.argmax(np.where(chosen, gaps, 0)) if differ else chosen.argmax())
        text = "{} may be left out as shifted, rotated or exact copies of earlier frames"
        if differ:
            text = f"{{}} repeat earlier structures with another energy, by up to {gaps[first]:.3g} eV/atom"
        text += f" ({frames[first].origin} is {frames[originals[first]].origin})"
        text += "; the copies may come from other settings or another magnetic state" * differ
        yield Fault("duplicate", False, chosen, text, Correction(ignore=["energy", "forces", "stress"]))


def _originals(frames: list[Frame], around: list[Surroundings]) -> "np.ndarray":
    """Return for each frame the first one with its structure."""
    originals = np.arange(len(frames))
    seen: dict[object, list[tuple[float, int]]] = defaultdict(list)  # sorted by the mean of the marks
    for index, (frame, own) in enumerate(zip(frames, around, strict=True)):
        alike, mean = seen[tuple(sorted(frame.species)), int(frame.pbc.sum())], float(own.marks.mean())
        low, high = (bisect_left(alike, (mean + side * _SAME / 4, 0)) for side in (-1, 1))
        for _, other in alike[low:high]:
            is_same_cell = not frame.pbc.all() or abs(frame.volume / frames[other].volume - 1) < _SAME
            if is_same_cell and np.abs(own.marks - around[other].marks).max() < _SAME:
                originals[index] = other
                break
        else:
            insort(alike, (mean, index))
    return originals
