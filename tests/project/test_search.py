import csv

import pytest
import yaml

import forcemill

pytestmark = pytest.mark.slow


def test_the_search_finds_eam_for_a_metal_and_runs_once(new_run, write_copper):
    run = new_run()
    write_copper(run.folder / "copper.extxyz", 12, seed=1)
    run.configure(
        references=["copper.extxyz"],
        model={"family": "auto", "cutoff": 5.2},
        fit={"smoothing": 0.5},
        search={"families": ["pair", "eam"], "folds": 2},
        validate={"properties": ["elastic"]},
    )
    jobs = run.jobs()
    summary, search = run.read("summary.json"), run.read("details/search.json")
    assert summary["accepted"] and summary["family"] == summary["chosen"]["model"]["family"] == "eam"
    assert 3 <= jobs["try_models"] <= len(search["trials"]) >= 6
    assert all(0 < trial["cost"] < 5 for trial in search["trials"])
    settings = yaml.safe_load((run.folder / "results/details/fit.yaml").read_text())
    assert settings["model"]["family"] == "eam" and settings["model"]["cutoff"] == 5.2

    assert "incomplete" not in (run.folder / "results/report.html").read_text()
    with (run.folder / "results/figures/search-knots.csv").open() as file:
        assert len(list(csv.reader(file))) == 4
    assert (run.folder / "results/figures/search-cost.pdf").exists()
    assert not run.jobs()


def test_one_automatic_setting_in_a_loop(new_run, small_loop):
    run = new_run()
    changes = {"model": {"cutoff": "auto"}, "labeller": {"calculator": "emt"}, "search": {"folds": 2}}
    run.configure(**small_loop | changes, final_refit=False)
    run.snakemake()
    summary = run.read("summary.json")
    assert [each["source"] for each in summary["rounds"]] == ["starting cells", "exploration", "search"]
    assert summary["chosen"]["model"].keys() == {"family", "cutoff"}
    cutoff = forcemill.read_potential(run.folder / "results").cutoff
    assert cutoff == pytest.approx(summary["chosen"]["model"]["cutoff"])
