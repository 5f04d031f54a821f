"""Against the values that potfit itself computed."""

import json
import re
import shutil

import needs
import numpy as np
import pytest
from potfit_inputs import labelled

import forcemill
from forcemill.cli.main import main
from forcemill.data.readers.potfit_config import read_potfit_config
from forcemill.engine.functions.kinds import Analytic
from forcemill.formats.potfit.kinds import form_of

CASES = [
    *("pair_f0", "pair_f3", "pair_f4", "eam_f0", "eam_f3", "eam_f4", "tbeam", "adp_f0", "adp_tab", "ang"),
    *("meam_f0", "meam_tab_unary", "meam_tab_binary", "stiweb", "tersoff", "tersoffmod"),
    *("contrib", "fweight", "useforce0", "coulomb_wolf", "coulomb_dsf", "eam_coulomb"),
    *("dipole", "dipole_isolated"),
]


def expectations(folder):
    expected = json.loads((folder / "expected.json").read_text())
    return expected | expected.get("sign_corrected", {})


@pytest.mark.parametrize("case", CASES)
def test_energies_forces_and_stresses(case):
    folder = needs.shared(f"potfit/cases/{case}")
    expected = expectations(folder)
    potential = forcemill.read_potential(
        folder / "potential", param=folder / "param", options=expected["options"]
    )
    frames, tolerance = labelled(potential, read_potfit_config(folder / "config")), expected["tolerance"]
    for frame, truth in zip(frames, expected["frames"], strict=True):
        assert abs(frame.energy - truth["energy"]) / len(frame) <= tolerance["energy_per_atom"]
        assert np.abs(frame.forces - truth["forces"]).max() <= tolerance["force"]
        assert truth["stress"] is None or np.abs(frame.stress - truth["stress"]).max() <= tolerance["stress"]


@pytest.mark.parametrize("case", CASES)
def test_error_sums_also_of_the_written_potential(case, tmp_path, monkeypatch, capsys):
    folder = needs.shared(f"potfit/cases/{case}")
    expected = expectations(folder)
    for name in ("param", "config", "potential"):
        shutil.copyfile(folder / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["potfit", "param", "--options", ",".join(expected["options"])]) == 0
        output = capsys.readouterr().out
        (total,) = map(float, re.findall(r"total error sum = (\S+)", output))
        misfit = sum(map(float, re.findall(r"sum of \w+-errors += (\S+)", output)))
        assert total == pytest.approx(
            expected["error_sum"], abs=max(5e-7, expected["tolerance"]["error_sum"]), rel=0
        )
        assert misfit == pytest.approx(expected["error_sum"] - expected["penalty"], rel=2e-5)
        shutil.copyfile("potential_end", "potential")


def test_every_analytic_function():
    entries = json.loads(needs.shared("potfit/cases/functions/functions.json").read_text())
    assert len(entries) > 40
    for entry in entries:
        function = Analytic.of(form_of(entry["name"], dp_cut=entry.get("dp_cut")), entry["parameters"])
        np.testing.assert_allclose(
            function(entry["arguments"]), entry["values"], 1e-12, err_msg=entry["name"]
        )
