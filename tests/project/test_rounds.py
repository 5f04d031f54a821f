import json

import pytest

from forcemill.project.rounds import best_round, decide, why_stop
from forcemill.project.scoring import combined_error
from forcemill.settings.load import complete


def errors(force, energy=None):
    return {
        "structures": 4,
        "energy_rmse": energy,
        "force_rmse": force,
        "stress_rmse": None,
        "force_rms": 1.0,
    }


def rounds(*fresh, test=0.1, accepted=True, requested=5):
    """One more round than there are errors on fresh labels."""
    common = {"test": errors(test), "accepted": accepted, "labels": {"requested": requested}}
    return [{**common, "fresh": value and errors(value)} for value in (*fresh, None)]


def config(**settings):
    return complete({"labeller": {"calculator": "emt"}, "rounds": 9, **settings})


@pytest.mark.parametrize(
    ("settings", "table", "allowed", "can_mend", "reason"),
    [
        ({"labeller": None}, rounds(), 5, True, "no labeller"),
        ({}, rounds(), 5, False, None),
        ({}, rounds(0.4, 0.3, 0.2), 5, False, None),
        ({}, rounds(0.4, 0.39), 5, False, "no progress"),
        ({}, rounds(0.4, 0.39), 5, True, None),
        ({"stop": {"min_gain": 0.01}}, rounds(0.4, 0.39), 5, False, None),
        ({"stop": {"patience": 2}}, rounds(0.4, 0.5), 5, False, None),
        ({"stop": {"patience": 2}}, rounds(0.4, 0.5, 0.41), 5, False, "no progress"),
        ({"stop": {"patience": 2}}, rounds(0.4, 0.5, 0.3, 0.3), 5, False, None),
        ({}, rounds(0.4, requested=0), 5, True, "no progress"),
        ({"select": {"total": 30}}, rounds(0.4), 0, True, "budget"),
        ({"rounds": 2}, rounds(0.4), 5, True, "rounds"),
        ({"stop": {"force_rmse": 0.15}}, rounds(0.4, 0.14), 5, False, "accuracy"),
        # The test set alone says nothing of new structures, nor they of it.
        ({"stop": {"force_rmse": 0.15}}, rounds(), 5, False, None),
        ({"stop": {"force_rmse": 0.15}}, rounds(0.4), 5, False, None),
        ({"stop": {"force_rmse": 0.15}}, rounds(0.14, test=0.2), 5, False, None),
        ({"stop": {"force_rmse": 0.15}}, rounds(0.14, accepted=False), 5, True, None),
        ({"stop": {"force_rmse": 0.15, "energy_rmse": 0.01}}, rounds(0.14), 5, False, None),
    ],
)
def test_why_the_loop_stops(settings, table, allowed, can_mend, reason):
    found = why_stop(config(**settings), table, allowed, can_mend)
    assert (found and found.partition(":")[0]) == reason


@pytest.mark.parametrize(
    ("values", "accepted", "best"),
    [
        ([0.3, 0.1, 0.2], [True] * 3, 2),
        ([0.3, 0.1, 0.102], [True] * 3, 3),
        ([0.3, 0.1, 0.2], [True, False, True], 3),
        ([0.3, 0.1, 0.2], [False] * 3, 2),
        ([None, None], [True] * 2, 2),
    ],
)
def test_the_best_round(values, accepted, best):
    table = [
        {"round": number, "held_out": value and errors(value), "explored": None, "accepted": passed}
        for number, (value, passed) in enumerate(zip(values, accepted, strict=True), 1)
    ]
    assert best_round(table, 0.05) == best


def test_a_round_does_not_win_on_crystals_alone():
    first = {"round": 1, "held_out": errors(0.02), "explored": errors(0.3), "accepted": True}
    assert (
        best_round([first, {**first, "round": 2, "held_out": errors(0.03), "explored": errors(0.05)}], 0) == 2
    )


def test_energies_count_in_a_comparison():
    assert combined_error(errors(0.3, 0.1)) == pytest.approx(0.5)
    assert combined_error(errors(None, 0.1)) == pytest.approx(0.4)


def test_rounds_are_compared_on_the_same_frames_and_failures_steer_exploration(tmp_path):
    def saved(name, content):
        (tmp_path / name).write_text(json.dumps(content))
        return tmp_path / name

    first = {"train": errors(0.01), "test": errors(0.02), "held_out": errors(0.02), "earlier": []}
    earlier = {"test": errors(0.02), "held_out": errors(0.9), "fresh": errors(1.1)}
    second = {"train": errors(0.4), "test": errors(0.3), "held_out": errors(0.5), "earlier": [earlier]}
    for scores in (first, earlier, second):
        scores["explored"] = None
    outputs = [tmp_path / name for name in ("decision", "hints", "allowance")]
    labels = [saved("labels", {"requested": 20, "failures": []})]

    decide(config(select={"total": 27}), [saved("1", first), saved("2", second)], [], labels, *outputs)

    decision, hints, allowance = (json.loads(path.read_text()) for path in outputs)
    assert (decision["best_round"], decision["stopped_because"], allowance) == (2, None, 7)
    assert [entry["source"] for entry in decision["rounds"]] == ["references", "exploration"]
    assert [entry["fresh"] for entry in decision["rounds"]] == [errors(1.1), None]
    assert [hint["reason"] for hint in hints] == ["held-out forces"]
