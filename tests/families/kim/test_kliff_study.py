"""The study of silicon in the KLIFF paper, and KLIFF's own minimum on the shared EDIP set."""

import json
import runpy
import subprocess
import sys

import needs
import pytest
from kim_cases import EDIP, SW, fitted, installed

import forcemill
from forcemill.data.read import read_frames
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential

STUDY = needs.ROOT / "examples/kliff-silicon/study.py"
KLIFF_SETTINGS = {
    "isolated_atom_energies": {"Si": 0},
    "fit": {"weights": {"energy": 1, "forces": 10, "stress": 0, "per_atom_count": True}},
}
# What KLIFF 1.0.1 reaches: half of the sum of squares, and where.
KLIFF_COST = 3.0239
KLIFF_VALUES = {"A": 15.2504, "B": 0.63386, "sigma": 2.03996, "lambda": 70.660, "gamma": 2.70986}


@pytest.fixture(scope="module")
def frames():
    return read_frames([str(needs.shared("data/dft/si-edip.extxyz.gz"))])[0]


def test_our_kernels_reach_kliffs_minimum(frames):
    model = {"family": "sw", "cutoff": 3.77118, "parameters": {"p": {"value": 4, "fixed": True}}}
    record = fitted(frames, model, **KLIFF_SETTINGS).record
    ours = {name.split(": ")[1]: value for name, value in record.parameters.items()}
    ours |= {"A": ours["B"], "B": ours["A"] / ours["B"] / ours["delta"] ** 4, "sigma": ours["delta"]}
    assert record.cost / 2 == pytest.approx(KLIFF_COST, abs=1e-4)
    assert {name: ours[name] for name in KLIFF_VALUES} == pytest.approx(KLIFF_VALUES, rel=2e-3)


@pytest.mark.slow
def test_the_kim_model_reaches_it_too(frames):
    model = {"family": "kim", "name": installed(SW), "parameters": {name: {} for name in KLIFF_VALUES}}
    record = fitted(frames, model, **KLIFF_SETTINGS).record
    assert record.cost / 2 == pytest.approx(KLIFF_COST, abs=1e-4)
    assert record.parameters == pytest.approx(KLIFF_VALUES, rel=2e-3)


def test_the_papers_parameters_give_its_table_3():
    study = runpy.run_path(str(STUDY))
    term = KimTerm(installed(SW), [Parameter(*each) for each in study["TABLE_1"].items()])
    energy, a = study["equilibrium"](forcemill.Calculator(Potential(("Si",), [term])))
    assert 4.647 <= energy < 4.648 and 5.39 <= a < 5.40


@pytest.mark.slow
def test_the_example_in_short(tmp_path):
    needs.package("torch")
    installed(EDIP), installed(SW)
    subprocess.run([sys.executable, STUDY, tmp_path, "--size", "120", "--epochs", "60"], check=True)
    results = json.loads((tmp_path / "study.json").read_text(encoding="utf-8"))
    assert results["edip"]["equilibrium"] == pytest.approx([4.650, 5.43], abs=1e-3)
    assert results["sw"]["equilibrium"] == pytest.approx([4.647, 5.39], abs=0.03)
    assert results["nn"]["equilibrium"] == pytest.approx([4.645, 5.42], abs=0.03)
    assert results["nn"]["errors"]["force_rmse"] < results["sw"]["errors"]["force_rmse"]
    assert all(0 < each["std"] < 0.1 * each["value"] for each in results["sw"]["fisher"]["parameters"])
