import labelled
import pytest
from ase.calculators.emt import EMT
from msgspec.structs import asdict, replace

from forcemill.api.configuration import complete
from forcemill.families.fit import fit_potential
from forcemill.fitting.records import Figures, Scores, combined_error
from forcemill.fitting.scores import score
from forcemill.refinement.records import EarlierErrors, LabellingRecord, Round, RoundErrors
from forcemill.refinement.rounds import best_round, decide, measure_round, why_stop


def errors(force, energy=None):
    return Figures(structures=4, energy_rmse=energy, force_rmse=force, stress_rmse=None, force_rms=1.0)


def scores(force):
    return Scores(**dict.fromkeys(Scores.__struct_fields__) | asdict(errors(force)))


def entry(**fields):
    return Round(**dict.fromkeys(Round.__struct_fields__) | fields)


def rounds(*fresh, test=0.1, accepted=True, requested=5):
    """One more round than there are errors on fresh labels."""
    common = {"test": errors(test), "accepted": accepted, "labels": LabellingRecord(requested, [])}
    return [entry(**common, fresh=value and errors(value)) for value in (*fresh, None)]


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
        entry(round=number, held_out=value and errors(value), accepted=passed)
        for number, (value, passed) in enumerate(zip(values, accepted, strict=True), 1)
    ]
    assert best_round(table, 0.05) == best


def test_a_round_does_not_win_on_crystals_alone():
    first = entry(round=1, held_out=errors(0.02), explored=errors(0.3), accepted=True)
    assert best_round([first, replace(first, round=2, held_out=errors(0.03), explored=errors(0.05))], 0) == 2


def test_energies_count_in_a_comparison():
    assert combined_error(errors(0.5, 0.1)) == pytest.approx(0.75**0.5)
    assert combined_error(errors(None, 0.1)) == pytest.approx(0.5**0.5)


def test_rounds_are_compared_on_the_same_frames_and_failures_steer_exploration():
    first = RoundErrors(scores(0.01), test=scores(0.02), held_out=scores(0.02), explored=None, earlier=[])
    earlier = EarlierErrors(test=errors(0.02), held_out=errors(0.9), explored=None, fresh=errors(1.1))
    second = RoundErrors(
        scores(0.4), test=scores(0.3), held_out=scores(0.5), explored=None, earlier=[earlier]
    )
    labels = LabellingRecord(requested=20, failures=[])

    decision, hints, allowance = decide(config(select={"total": 27}), [first, second], [], [labels])

    assert (decision.best_round, decision.stopped_because, allowance.structures) == (2, None, 7)
    assert [each.source for each in decision.rounds] == ["references", "exploration"]
    assert [each.fresh for each in decision.rounds] == [errors(1.1), None]
    assert [each.held_out for each in decision.rounds] == [errors(0.9), errors(0.5)]
    assert [each.labels for each in decision.rounds] == [None, labels]
    assert [hint.reason for hint in hints] == ["held-out forces"]


def test_only_the_last_earlier_potential_is_measured_on_the_newest_labels():
    frames = labelled.cells(["Cu"], EMT(), 8)
    fit = fit_potential(frames[:2], complete({"model": {"family": "pair", "knots": 5}}))
    potential, explored = fit.potential, [frames[3:5], frames[5:]]
    measured = measure_round(
        potential, fit.record.train, frames[2:3], earlier=[potential] * 2, explored=explored
    )
    assert (measured.test, measured.held_out.structures, measured.explored.structures) == (None, 1, 5)
    assert [each.explored for each in measured.earlier] == [measured.explored.figures] * 2
    assert [each.fresh for each in measured.earlier] == [None, score(potential, frames[5:]).figures]
