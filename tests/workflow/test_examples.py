"""The default example, and the refit of the aluminium example's DFT data."""

import pytest

pytestmark = pytest.mark.slow


def test_the_default_example_runs_once(new_run):
    run = new_run()

    output = run.snakemake()

    summary, properties = run.read("summary.json"), run.read("properties.json")
    assert summary["accepted"] and summary["lammps"]["passed"] and not summary["not_run"]
    first, *_, last = summary["rounds"]
    assert last["round"] >= 3 and last["explored"]["force_rmse"] < 0.6 * first["explored"]["force_rmse"]
    assert summary["errors"]["force_rmse"] < 0.04 and summary["errors"]["energy_rmse"] < 0.01
    assert run.read("details/fit.json")["ranks"] == 2
    assert properties["lattice_constants"] == pytest.approx(
        properties["labeller"]["lattice_constants"], rel=0.005
    )
    ending = output.rpartition("100%")[2]
    assert all(word in ending for word in ("results/potential.json", "eV/Å", "results/report.html", "EMT"))
    assert "is incomplete" not in (run.folder / "results/report.html").read_text(encoding="utf-8")
    assert "Nothing to be done" in run.snakemake()
