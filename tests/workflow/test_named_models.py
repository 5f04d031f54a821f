import shutil

import pytest
from kim_cases import EDIP, MORSE, SW, installed


@pytest.mark.slow
def test_a_users_class_fits_validates_and_refines(new_run, small_loop):
    run = new_run()
    shutil.copy(MORSE, run.folder)
    changes = {"model": {"family": "python", "name": "morse.py:Morse"}, "labeller": {"calculator": "emt"}}
    run.configure(**small_loop | changes)
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["family"] == "python" and len(summary["rounds"]) == 2
    assert summary["errors"]["force_rmse"] < 0.3 * summary["errors"]["force_rms"]
    assert run.read("properties.json")["lattice_constants"][0] == pytest.approx(3.59, abs=0.05)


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
