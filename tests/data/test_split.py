"""The split is seeded, stratified, blocked and stable."""

import shutil

import needs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.split import folds, split


def walk(count, source, group="md", stride=0.05):
    """Return a trajectory; with a long stride, unrelated frames."""
    rng = np.random.default_rng(list(source.encode()))
    path = np.cumsum(rng.normal(0, stride, (count, 4, 3)), axis=0) + rng.uniform(0, 6, (4, 3))
    return [Frame(("Cu",) * 4, x, 6 * np.eye(3), group=group, info={"source": source}) for x in path]


def configured(seed=0, **section):
    return complete({"seed": seed, "split": section})


@pytest.mark.parametrize("seed", range(5))
def test_each_group_gives_its_share(seed):
    frames = walk(200, "a", "big", 3) + walk(10, "b", "small", 3)
    frames += [frame for n in range(40) for frame in walk(1, f"c{n}", "single files")]
    train, test = split(frames, configured(seed))
    groups = [frame.group for frame in test]
    assert 18 <= groups.count("big") <= 22 and 1 <= groups.count("small") <= 2
    assert 2 <= groups.count("single files") <= 8
    assert len(train) + len(test) == len({*train, *test}) == len(frames)


def test_the_seed_decides():
    frames = walk(100, "a", stride=3)
    assert split(frames, configured(1)) == split(frames, configured(1)) != split(frames, configured(2))


@pytest.mark.parametrize("block", ["auto", 20])
def test_a_trajectory_is_split_in_blocks(block):
    frames = walk(1000, "a")
    test = set(split(frames, configured(block=block))[1])
    changes = np.count_nonzero(np.diff([frame in test for frame in frames]))
    assert 50 <= len(test) <= 200 and changes <= 12  # frame by frame there would be about 180


def test_the_end_of_a_relaxation_stays_together():
    start = walk(30, "a")
    end = [
        Frame(f.species, f.positions + 1e-4 * n, f.cell, info=f.info, group="md")
        for n, f in enumerate(start[-1:] * 60)
    ]
    for seed in range(10):
        train, test = split(start + end[1:], configured(seed, test_fraction=0.3))
        assert set(end[10:]) <= set(train) or set(end[10:]) <= set(test)


def test_a_structure_that_occurs_twice_stays_on_one_side():
    frames, again = walk(50, "a", stride=3), walk(50, "a", "other", stride=3)
    for frame, other in zip(frames, again, strict=True):
        frame.te, other.te = 1000.0, 9000.0
    test = set(split(frames + again[::-1], configured())[1])
    assert [frame in test for frame in frames] == [frame in test for frame in again]


@pytest.mark.parametrize("fraction", [0.01, 0.1, 0.9])
@pytest.mark.parametrize("count", [2, 3, 5, 10])
def test_neither_side_is_left_empty(count, fraction):
    for seed in range(8):
        assert all(split(walk(count, "a"), configured(seed, test_fraction=fraction)))
        singles = [walk(1, f"{n}", group=f"{n}")[0] for n in range(count)]
        assert all(split(singles, configured(seed, test_fraction=fraction)))


def test_nothing_to_hold_out():
    frames = walk(20, "a")
    assert split(frames, configured(test_fraction=0)) == (frames, [])
    assert split(frames[:1], configured(test_fraction=0.9)) == (frames[:1], [])
    assert split([], configured()) == ([], [])


def test_longer_files_and_new_files_move_no_frame():
    frames = walk(600, "a") + walk(100, "b", "cells", 3)
    before = frames[:400] + frames[600:660]
    test = set(split(walk(50, "c") + frames, configured())[1])
    assert split(before, configured())[1] == [frame for frame in before if frame in test]


@settings(max_examples=25)
@given(st.permutations(range(40)), st.integers(1, 39), st.integers(0, 99))
def test_with_a_ledger_no_addition_moves_a_frame(tmp_path_factory, order, count, seed):
    ledger = tmp_path_factory.mktemp("split") / "ledger.json"
    frames = walk(30, "a") + walk(10, "b", "cells", 3)
    before = split([frames[index] for index in sorted(order[:count])], configured(seed), ledger)
    after = split(frames, configured(seed), ledger)
    assert set(before[0]) <= set(after[0]) and set(before[1]) <= set(after[1])
    assert split(frames, configured(seed), ledger) == after
    assert split(frames, configured(seed + 1), ledger) == split(frames, configured(seed + 1))


def test_the_ledger_of_version_1_still_opens(tmp_path):
    ledger = shutil.copy(needs.ROOT / "tests/samples/references/ledger-v1.json", tmp_path / "ledger.json")
    frames = [Frame(("Cu",), np.zeros((1, 3)), size * np.eye(3)) for size in (3, 4, 5, 6)]
    assert split(frames, configured(), ledger) == (frames[:1], frames[1:])
    ledger.write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="has version 2"):
        split(frames, configured(), ledger)


def test_folds_test_every_frame_once():
    frames = walk(300, "a") + walk(25, "b", "cells", 3)
    parts = folds(frames, configured(folds=5))
    assert sorted(frames.index(frame) for _, test in parts for frame in test) == list(range(325))
    for train, test in parts:
        assert set(train) == set(frames) - set(test) and 55 <= len(test) <= 75
        assert sum(frame.group == "cells" for frame in test) == 5
    assert folds(frames, configured()) == []
    with pytest.raises(InputError, match="5 folds need"):
        folds(frames[:4], configured(folds=5))
