"""Splitting frames into training and test sets: by group, in blocks, and stably.

Each block has a place on a circle, and the blocks on the first arc are held out. The blocks of one file and
group step round the circle by the golden ratio, from a start that the seed and their first frame decide, so
every group gets its share and no place depends on other files or on later frames. A ledger of the sides
taken so far covers the rest: frames inserted or moved, and groups too small to come out even.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.data.identity import StructureIndex, distance, fingerprint, trajectories
from forcemill.data.readers.stored_label import FOR_PROPERTY
from forcemill.settings.config import Config

LEDGER_VERSION = 1
_GOLDEN = (math.sqrt(5) - 1) / 2
# Å; a block stays open until it has moved this far, as the end of a relaxation never does.
_LEAST_DRIFT = 0.02

Sides = tuple[list[Frame], list[Frame]]
"""Training and test frames, each in their given order."""


@dataclass(eq=False)
class _Block:
    frames: list[Frame]
    place: float  # 0 to 1
    held_out: bool = False
    settled: bool = False  # by the ledger


def split(frames: list[Frame], config: Config, ledger: PathName | None = None) -> Sides:
    """Return training and test frames. ``ledger`` is a file that keeps each frame's side; it is updated."""
    fraction = config.split.test_fraction
    rule = {"seed": config.seed, "test_fraction": fraction, "block": config.split.block}
    known = {} if ledger is None else _read_ledger(ledger, rule)
    names = {frame: fingerprint(frame) for frame in frames}
    blocks = _blocks(frames, config.split.block, config.seed, at_least=2)
    for block in blocks:
        sides = [known[names[frame]] for frame in block.frames if names[frame] in known]
        if any(FOR_PROPERTY in frame.info for frame in block.frames):
            sides = [False]  # they were labelled to be fitted
        block.held_out, block.settled = sides[-1] if sides else block.place < fraction, bool(sides)
    if fraction > 0:
        for members in _by_group(blocks):
            _even_out(members, fraction)
        # Groups too small for a test frame of their own must still leave one in all.
        if not any(block.held_out for block in blocks):
            _even_out(blocks, fraction, needs_test=True)
    held_out = {frame: known.get(names[frame], block.held_out) for block in blocks for frame in block.frames}
    _keep_every_element(held_out, blocks)
    if ledger is not None:
        sides_now = known | {names[frame]: side for frame, side in held_out.items()}
        lists = {"train": False, "test": True}.items()
        content = {key: sorted(name for name in sides_now if sides_now[name] == side) for key, side in lists}
        write_json(ledger, {"format_version": LEDGER_VERSION, "rule": rule, **content})
    return [f for f in frames if not held_out[f]], [f for f in frames if held_out[f]]


def _keep_every_element(held_out: dict[Frame, bool], blocks: list[_Block]) -> None:
    """An element that only test frames hold could not be fitted, so its first block goes back."""
    fitted = set(elements_of([frame for frame, side in held_out.items() if not side]))
    for block in blocks:
        if not fitted.issuperset(own := elements_of(block.frames)):
            fitted.update(own)
            held_out.update(dict.fromkeys(block.frames, False))


def folds(frames: list[Frame], config: Config, section: Literal["split", "search"] = "split") -> list[Sides]:
    """Return the training and test frames of each fold. Every frame is a test frame exactly once."""
    count = config.split.folds if section == "split" else config.search.folds
    if count == 0:
        return []
    blocks = _blocks(frames, config.split.block, config.seed, at_least=count)
    if len(blocks) < count:
        cause = f"{count} folds need as many different structures, and there are {len(blocks)}"
        raise InputError(cause, place=f"{section}.folds", remedy="use fewer folds, or add data")
    tests: list[set[Frame]] = [set() for _ in range(count)]
    for members in _by_group(blocks):
        shares = [0] * count
        for block in sorted(members, key=lambda block: (-len(block.frames), block.place)):
            fold = min(range(count), key=lambda fold: (shares[fold], len(tests[fold])))
            shares[fold] += len(block.frames)
            tests[fold].update(block.frames)
    return [([f for f in frames if f not in test], [f for f in frames if f in test]) for test in tests]


def thinned(frames: list[Frame], atoms: float) -> list[Frame]:
    """Return evenly spaced frames, and all those of an element that they would miss."""
    share = min(1.0, atoms / sum(map(len, frames)))
    kept = {frame for n, frame in enumerate(frames) if math.ceil(share * (n + 1)) > math.ceil(share * n)}
    missed = set(elements_of(frames)) - set(elements_of(kept))
    return [frame for frame in frames if frame in kept or missed & set(frame.species)]


def _blocks(frames: list[Frame], size: int | str, seed: int, at_least: int) -> list[_Block]:
    """Cut the frames into blocks; into single structures if that would give too few."""
    runs = [[frames[index] for index in run] for run in trajectories(frames)]
    parts = [part for run in runs for part in _cut(run, size)]
    if len(parts) < at_least:
        parts = [[frame] for frame in frames]
    blocks: list[_Block] = []
    places: dict[tuple[str, str], float] = {}
    index, homes = StructureIndex(), dict[Frame, _Block]()
    for part in parts:
        stream = (str(part[0].info.get("source", "")), part[0].group)
        if stream not in places:
            digest = hashlib.sha256(f"{seed} {fingerprint(part[0])}".encode()).digest()
            places[stream] = int.from_bytes(digest[:6]) / 2**48
        places[stream] = (places[stream] + _GOLDEN) % 1
        blocks.append(_Block([], places[stream]))
        for frame in part:
            # A structure that occurs again, at another temperature say, joins its first occurrence.
            twins = index.find(frame)
            homes[frame] = homes[twins[0]] if twins else blocks[-1]
            homes[frame].frames.append(frame)
            if not twins:
                index.add(frame)
    return [block for block in blocks if block.frames]


def _cut(run: list[Frame], size: int | str) -> list[list[Frame]]:
    """Cut a trajectory. Automatic blocks hold 2, 3, 4, … frames, so no cut depends on the run's length."""
    parts = [run[:1]]
    for frame in run[1:]:
        if isinstance(size, int):
            is_full = len(parts[-1]) >= size
        else:
            is_full = len(parts[-1]) > len(parts) and distance(parts[-1][0], frame) >= _LEAST_DRIFT
        if is_full:
            parts.append([])
        parts[-1].append(frame)
    return parts


def _by_group(blocks: list[_Block]) -> list[list[_Block]]:
    groups = defaultdict(list)
    for block in blocks:
        groups[block.frames[0].group].append(block)
    return list(groups.values())


def _even_out(blocks: list[_Block], fraction: float, needs_test: bool = False) -> None:
    """Move the unsettled blocks nearest the end of the arc while the test share is far from its target."""
    total = sum(len(block.frames) for block in blocks)
    target = fraction * total
    held = sum(len(block.frames) for block in blocks if block.held_out)
    movable = sorted((block for block in blocks if not block.settled), key=lambda block: block.place)
    for block in (block for block in movable if not block.held_out):
        size = len(block.frames)
        first = held == 0 and (needs_test or target >= 0.5) and (needs_test or 2 * size <= total)
        if held + size < total and (first or (held < target / 2 and held + size <= 2 * target)):
            block.held_out, held = True, held + size
    for block in (block for block in reversed(movable) if block.held_out):
        size = len(block.frames)
        too_many = held > 2 * target and held - size >= target / 2
        if held == total or too_many or (not needs_test and held > max(2 * target, total / 2)):
            block.held_out, held = False, held - size


def _read_ledger(path: PathName, rule: Mapping[str, object]) -> dict[str, bool]:
    """Return whether each known frame is held out. Another seed, fraction or block size starts afresh."""
    if not Path(path).exists():
        return {}
    content = read_json(path)
    remedy = "delete it to split afresh"
    try:
        if content["format_version"] > LEDGER_VERSION:
            cause = (
                f"has version {content['format_version']}, and this forcemill reads up to {LEDGER_VERSION}"
            )
            raise InputError(cause, path=path, remedy=f"upgrade forcemill, or {remedy}")
        sides = dict.fromkeys(content["train"], False) | dict.fromkeys(content["test"], True)
        return sides if content["rule"] == rule else {}
    except (KeyError, TypeError) as error:
        raise InputError("is not the ledger of a split", path=path, remedy=remedy) from error
