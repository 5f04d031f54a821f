"""The search's decisions, on made-up records."""

from collections import Counter

import pytest
from msgspec.structs import replace

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.search import axes, plan
from forcemill.search.records import Trial

TAKEN = {axes.CUTOFF: 5.0, axes.KNOTS: 10, axes.SMOOTHING: 1, axes.ENERGY_WEIGHT: 100.0}


def configured(model=None, **search):
    return complete({"model": model or {"family": "auto"}, "search": search})


def record(family, errors, cost, kind="judge", accepted=True, **values):
    values = {axes.FAMILY: family, **{f"model.{key}": value for key, value in values.items()}}
    outcome = dict(errors=errors, cost=cost, accepted=accepted, taken=TAKEN)
    return Trial(name=f"{kind} {values}", kind=kind, values=values, parent=None, **outcome)


def chosen(done, **search):
    return plan.choose(configured(**search).search, done).values[axes.FAMILY]


def test_a_cheaper_model_wins_only_within_noise():
    best = record("meam", [0.20, 0.30, 0.25], 20)
    assert chosen([best, record("adp", [0.23, 0.28, 0.255], 3)]) == "adp"
    # The same mean and the same spread, but worse on every fold.
    assert chosen([best, record("adp", [0.205, 0.305, 0.255], 3)]) == "meam"


def test_errors_of_properties_weigh_beside_those_of_the_folds():
    accurate = replace(record("meam", [0.200, 0.200], 5), misfit=0.3)
    assert chosen([accurate, record("adp", [0.210, 0.210], 5)]) == "adp"
    assert chosen([accurate, record("adp", [0.240, 0.240], 5)]) == "meam"


def test_of_rejected_finalists_the_one_with_fewest_faults_is_kept():
    faulty = [
        replace(record(family, [error] * 2, 5, accepted=False), reasons=["a fault"] * faults)
        for family, error, faults in (("meam", 0.1, 3), ("adp", 0.2, 1), ("eam", 0.3, 1))
    ]
    assert chosen(faulty) == "adp"


def test_similar_costs_do_not_decide():
    assert chosen([record("meam", [0.2, 0.2], 5.5), record("ang", [0.201, 0.201], 5)]) == "meam"


def test_checks_and_the_cap_come_before_accuracy():
    done = [
        record("meam", [0.1, 0.1], 20, accepted=False),
        record("adp", [0.2, 0.2], 4),
        record("eam", [0.3, 0.3], 2),
    ]
    assert chosen(done) == "adp"
    assert chosen(done, max_cost=3) == "eam"
    assert chosen(done[:1]) == "meam"
    with pytest.raises(InputError, match=r"search\.max_cost.*cheapest model costs 2 "):
        chosen(done, max_cost=1)


def test_weak_models_are_dropped_and_given_settings_kept():
    done = [
        record("meam", [0.200], 20, "screen", guess=1),
        record("meam", [0.202], 20, "screen", guess=2),
        record("meam", [0.204], 20, "screen", guess=3),
        record("adp", [0.210], 3, "screen"),
        record("eam", [0.300], 1, "screen"),
    ]
    trials = plan.later_stage(2, configured({"family": "auto", "cutoff": 5.0}), done)
    assert {trial.parent for trial in trials} == {done[index].name for index in (0, 3)}  # one of each family
    varied = {key for trial in trials for key in trial.values} - {axes.FAMILY, axes.GUESS}
    assert varied == {axes.KNOTS, axes.SMOOTHING}


def test_finalists_join_the_changes_that_helped():
    parent = record("eam", [0.3], 2, "screen")
    changes = [({}, 0.30), ({"knots": 14}, 0.28), ({"knots": 7}, 0.33), ({"cutoff": 5.5}, 0.29)]
    tuned = [replace(record("eam", [error], 2, "tune", **x), parent=parent.name) for x, error in changes]
    finalists = [trial.values for trial in plan.later_stage(3, configured(), [parent, *tuned])]
    assert finalists == [tuned[1].values | tuned[3].values, tuned[1].values]


def test_reserves_come_only_after_rejection():
    screened = [record("meam", [0.2], 20, "screen"), record("eam", [0.3], 1, "screen")]
    assert plan.later_stage(4, configured(), [*screened, record("meam", [0.2, 0.2], 20)]) == []
    rejected = record("meam", [0.2, 0.2], 20, accepted=False)
    assert plan.later_stage(4, configured(), [*screened, rejected]) == []  # it climbs instead
    classical = configured(families=["meam", "eam"])
    reserves = [trial.values for trial in plan.later_stage(4, classical, [*screened, rejected])]
    assert reserves == [{axes.FAMILY: "meam", axes.SMOOTHING: 30}, {axes.FAMILY: "eam"}]


def test_it_climbs_unless_a_finalist_passes_with_its_targets_met_closely():
    good, rejected = record("meam", [0.2, 0.2], 20), record("meam", [0.2, 0.2], 20, accepted=False)
    loose = replace(good, loose=["surface (111) of Si"])

    def climbs(config, *done):
        return [trial.values for trial in plan.later_stage(5, config, done)] == [{axes.FAMILY: "ace"}]

    assert climbs(configured(), rejected) and climbs(configured(), loose, rejected)
    assert not climbs(configured(), good, loose)
    assert not climbs(configured(families=["meam"]), rejected)
    assert not climbs(
        complete({"model": {"family": "auto"}, "export": {"formats": ["lammps", "imd"]}}), rejected
    )
    assert not climbs(configured({"family": "auto", "te": {"order": 1}}), rejected)

    ace = replace(record("ace", [0.1], 80), name="5-1")
    assert chosen([loose, ace]) == "ace"
    assert chosen([loose, replace(ace, accepted=False)]) == chosen([loose, ace], max_cost=30) == "meam"
    assert plan.alternative(configured().search, [loose, ace], ace) is loose


def test_failures_are_passed_over_until_nothing_is_left():
    failed = Trial(
        name="1-1", kind="screen", values={axes.FAMILY: "sw"}, parent=None, failure="no neighbours"
    )
    assert chosen([failed, record("eam", [0.3, 0.3], 1)]) == "eam"
    with pytest.raises(InputError, match="no model could be fitted: no neighbours"):
        plan.later_stage(2, configured(), [failed])


@pytest.mark.parametrize(
    ("guess", "counts"), [(1, {"eam": 1, "meam": 2, "sw": 1}), ("auto", {"eam": 5, "meam": 5, "sw": 1})]
)
def test_families_say_how_many_guesses_are_screened(guess, counts):
    planned = plan.first_stage(configured({"family": "auto", "guess": guess}, families=list(counts)), [])
    assert Counter(trial.values[axes.FAMILY] for trial in planned) == counts
    assert not any(trial.kind == "judge" for trial in planned)


def test_auto_gives_way_to_a_choice_or_the_default():
    config = complete({"model": {"family": "EAM", "knots": "AUTO"}, "fit": {"smoothing": "auto"}})
    assert axes.automatic(config) == [axes.KNOTS, axes.SMOOTHING]
    assert axes.decided(config, {axes.KNOTS: 9}) == complete({"model": {"family": "eam", "knots": 9}})
    every = {"family", "guess", "cutoff", "angular_cutoff", "knots"}
    fit = {"smoothing": "auto", "weights": {"energy": "auto"}}
    assert axes.decided(complete({"model": dict.fromkeys(every, "auto"), "fit": fit})) == complete({})
