import needs
import pytest


@pytest.mark.slow
@pytest.mark.parametrize("family", ["snap", "nn"])
def test_the_loop_runs_with_a_learned_family(family, new_run, small_loop):
    needs.package("lammps")
    needs.package("torch")
    changes = {
        "model": {"family": family},
        "labeller": {"calculator": "emt"},
        "starting_cells": {"count": 12},
        "descriptors": {"bispectrum": {"twojmax": 6}},
        "nn": {"epochs": 100, "layers": [16]},
    }
    run = new_run()
    run.configure(**small_loop | changes)
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["family"] == family and len(summary["rounds"]) == 2 and summary["lammps"]["passed"]
    assert summary["errors"]["force_rmse"] < 0.2 * summary["errors"]["force_rms"]
    assert run.read("properties.json")["lattice_constants"][0] == pytest.approx(3.59, abs=0.02)
    assert (run.folder / "results/report.html").exists()
    (log,) = run.folder.glob("logs/round-2/select*.log")
    assert {"snap": "(leverage)", "nn": "(uncertainty)"}[family] in log.read_text()
    if family == "nn":
        assert run.read("round-2/fit.json")["described"] <= small_loop["select"]["per_round"]
