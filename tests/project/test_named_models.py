import shutil

import pytest
from kim_cases import EDIP, MORSE, SW, installed

from forcemill.engine.external.kim.library import LIBRARY_VARIABLE
from forcemill.settings.safe_yaml import read_yaml


@pytest.mark.slow
def test_a_users_class_fits_validates_and_refines(new_run, small_loop):
    run = new_run()
    shutil.copy(MORSE, run.folder)
    run.configure(**small_loop | read_yaml(MORSE.with_name("config.yaml")))
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["family"] == "python" and len(summary["rounds"]) == 2
    assert summary["errors"]["force_rmse"] < 0.3 * summary["errors"]["force_rms"]
    assert run.read("properties.json")["lattice_constants"][0] == pytest.approx(3.59, abs=0.05)
    assert "model_class=" in (run.folder / "results/report.html").read_text(encoding="utf-8")
    run.call("verify", "results/potential.json", "--model-class", "morse.py:Morse", program="forcemill")


@pytest.mark.slow
def test_a_kim_model_is_fitted_to_another_and_exported(new_run, small_loop):
    run = new_run()
    changes = {
        "crystals": [{"formula": "Si", "structure": "diamond", "a": 5.43}],
        "model": {"family": "kim", "name": installed(SW), "parameters": {"A": {}, "B": {}, "lambda": {}}},
        "labeller": {"calculator": "kim", "parameters": {"model_name": installed(EDIP)}},
        "export": {"formats": ["kim"]},
    }
    run.configure(**small_loop | changes)
    run.snakemake()
    assert len(run.read("summary.json")["rounds"]) == 2 and run.read("kim/check.json")["passed"]
    assert run.read("properties.json")["lattice_constants"][0] == pytest.approx(5.43, abs=0.1)
    assert not list(run.folder.rglob("kim.log"))


@pytest.mark.slow
def test_without_the_kim_api_no_job_starts(new_run, small_loop):
    run = new_run()
    run.configure(**small_loop | {"labeller": {"calculator": "kim", "parameters": {"model_name": EDIP}}})
    run.environment[LIBRARY_VARIABLE] = str(run.folder / "absent.so")
    output = run.snakemake(status=2)
    assert "apt install libkim-api-dev" in output and "Traceback" not in output
    assert not (run.folder / "results").exists()
