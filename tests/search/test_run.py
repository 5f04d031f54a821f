"""A whole search in one process."""

import labelled
from ase.calculators.emt import EMT

from forcemill.api.configuration import complete
from forcemill.base.output import plain, write_json
from forcemill.base.records import read_record
from forcemill.search import axes
from forcemill.search.records import SearchRecord, TrialPlan
from forcemill.search.run import plan_stage, run_search, try_model
from forcemill.search.trial import Evidence
from forcemill.validation.derived.records import DataReferences

PLAN_KEYS = ["name", "kind", "values", "parent"]
MEASURED_KEYS = ["errors", "train", "test", "misfit", "cost", "parameters", "taken"]


def evidence(count):
    return Evidence(labelled.cells(["Cu"], EMT(), count), {}, DataReferences())


def test_a_search_finds_that_a_metal_needs_an_embedding(tmp_path):
    model = {"family": "auto", "cutoff": 5.0, "knots": 8}
    search = {"families": ["pair", "eam"], "folds": 2}
    config = complete({"model": model, "fit": {"smoothing": 2}, "search": search})
    record, potentials = run_search(config, evidence(12))
    start = potentials[record.chosen_trial]

    assert start.family == axes.decided(config, record.values).model.family == "eam"
    assert record.chosen == {"model": {"family": "eam"}} and record.chosen_trial[0] in "34"
    first, *_, last = plain(record)["trials"]
    assert list(first) == PLAN_KEYS + MEASURED_KEYS
    assert set(last) - set(first) == {"accepted", "reasons", "loose"} and len(last["errors"]) == 2
    write_json(tmp_path / "search.json", record)
    assert read_record(tmp_path / "search.json", SearchRecord) == record
    assert plan_stage(config, 4, record.trials, read_frames=None) == []


def test_a_model_that_cannot_be_fitted_leaves_its_reason():
    planned = TrialPlan("1-1", "screen", {axes.FAMILY: "eam", axes.CUTOFF: 1.0}, None)
    trial, potential = try_model(complete({}), planned, evidence(4), None)
    assert potential is None and "leaves no neighbours" in trial.failure
    assert list(plain(trial)) == [*PLAN_KEYS, "failure"]
