"""The default example, and the refit of the aluminium example's DFT data."""

import json
import re
import shutil
from pathlib import Path

import needs
import pytest

from forcemill.api.configuration import read_config
from forcemill.cli.main import main


@pytest.mark.slow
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
    ending = output.rpartition("The eam potential")[2]
    assert all(word in ending for word in ("results/potential.json", "eV/Å", "results/report.html", "EMT"))
    assert len(output.splitlines()) <= 80
    assert "is incomplete" not in (run.folder / "results/report.html").read_text(encoding="utf-8")
    assert "Nothing to be done" in run.snakemake()
    example = needs.code_blocks("docs/python.md", "python")[1]
    assert "('Ni', 'Al')" in run.call("-c", example, program="python")


def test_aluminium_is_refitted_as_its_readme_says(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(needs.ROOT / "examples/aluminium-qe", tmp_path / "aluminium"))
    fit, validate = re.findall(r"^forcemill (.*)", Path("README.md").read_text(encoding="utf-8"), re.M)

    assert main(fit.split()) == main([*validate.split(), "--properties", "elastic,holes,stacking_fault"]) == 0

    errors = json.loads(Path("refit/fit.json").read_text())["test"]
    assert errors["force_rmse"] < 0.25 and errors["energy_rmse"] < 0.025
    assert json.loads(Path("checks/verdict.json").read_text())["accepted"]
    properties = json.loads(Path("checks/properties.json").read_text())
    assert properties["stacking_fault_energy"] > 0  # the frames alone make it negative
    constants = properties["elastic_constants"]
    assert (constants[0][0], constants[0][1], constants[3][3]) == pytest.approx((151, 56, 40), abs=2)
    assert read_config("config.yaml").labeller.calculator == "espresso"
