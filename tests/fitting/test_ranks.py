"""`forcemill fit` and `evaluate` as commands, alone and under a real MPI launcher."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import labelled
import needs
import numpy as np
import pytest
from ase.calculators.emt import EMT
from numpy.testing import assert_allclose

import forcemill
from forcemill.cli.main import main
from forcemill.data.sets import write_set
from forcemill.fitting.labels import predict
from forcemill.fitting.ranks import Ranks

FIT = [sys.executable, "-m", "forcemill", "fit", "config.yaml"]


@pytest.fixture(scope="module")
def frames():
    return labelled.cells(["Ni", "Al"], EMT(), 12, a=3.75)


def project(folder, frames, settings=""):
    write_set(folder / "set.extxyz", frames)
    (folder / "config.yaml").write_text(
        f"references: set.extxyz\nuncertainty: {{ensemble: none}}\n{settings}"
    )


def launcher(ranks):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    needs.require(mpiexec.exists(), "needs the extra mpich")
    return [mpiexec, "-n", str(ranks)] if ranks > 1 else []


def run(folder, command, **environment):
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


@pytest.mark.parametrize("count", [12, 2])
def test_one_two_and_three_ranks_give_the_same_fit(tmp_path, frames, count):
    project(tmp_path, frames[-count:], "model: {knots: 8}")
    forces = []
    for ranks in (1, 2, 3):
        done = run(tmp_path, [*launcher(ranks), *FIT, "--out", str(ranks), "--ranks", str(ranks)])
        assert done.returncode == 0, done.stderr
        assert json.loads((tmp_path / str(ranks) / "fit.json").read_text())["ranks"] == ranks
        potential = forcemill.read_potential(tmp_path / str(ranks) / "potential.json")
        forces.append(np.vstack([labels.forces for labels in predict(potential, frames[-count:])]))
    assert_allclose(forces[1:], [forces[0]] * 2, atol=1e-7)


@pytest.mark.parametrize("failing_rank", [0, 1])
def test_an_error_on_one_rank_ends_all(tmp_path, frames, failing_rank):
    (tmp_path / "own.py").write_text(
        "import os\n"
        "def residual(label, predicted, reference, about):\n"
        f"    assert os.environ['PMI_RANK'] != '{failing_rank}', 'only here'\n"
        "    return predicted - reference\n"
    )
    project(tmp_path, frames, "fit: {residual: 'own.py:residual'}")
    done = run(tmp_path, [*launcher(2), *FIT, "--out", "fit"])
    assert done.returncode != 0 and done.stderr.count("AssertionError: only here") >= 1
    assert not (tmp_path / "fit/potential.json").exists()


def test_ranks_that_cannot_see_each_other(tmp_path, frames):
    launcher(2)
    project(tmp_path, frames)
    done = run(tmp_path, [*FIT, "--out", "fit"], SLURM_STEP_NUM_TASKS="2")
    assert done.returncode == 2 and "cannot see each other" in done.stderr and "Traceback" not in done.stderr


def test_work_is_shared_by_cost():
    ranks = Ranks()
    ranks.size = 3
    costs = [9, 1, 1, 4, 5, 3, 2, 2]
    shares = ranks.share(costs)
    assert sorted(item for share in shares for item in share) == list(range(8))
    assert [sum(costs[item] for item in share) for share in shares] == [9, 9, 9]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_fit_keeps_its_best_and_resumes(tmp_path, frames, stop):
    project(tmp_path, frames, "solver: [{method: multistart, starts: 100000}]\ntime_budget: 120")
    with subprocess.Popen([*FIT, "--out", "fit"], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not all(
            (tmp_path / "fit" / name).exists() for name in ("best.json", "checkpoint.json")
        ):
            time.sleep(0.1)
        process.send_signal(stop)
    assert process.returncode == (143 if stop == signal.SIGTERM else -stop)
    assert forcemill.read_potential(tmp_path / "fit/best.json").elements == ("Al", "Ni")
    assert not (tmp_path / "fit/potential.json").exists()

    project(tmp_path, frames, "solver: [{method: multistart, starts: 100000}]\ntime_budget: 3")
    done = run(tmp_path, [*FIT, "--out", "fit"])
    assert done.returncode == 0 and "resum" in done.stderr.lower()
    assert sorted(path.name for path in (tmp_path / "fit").iterdir() if not path.name.startswith(".")) == [
        "fit.json",
        "potential.json",
    ]


def test_evaluate(tmp_path, frames, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    project(tmp_path, frames)
    assert main(["fit", "config.yaml", "--out", "fit"]) == 0
    exact = predict(forcemill.read_potential("fit/potential.json"), frames)
    off = [
        replace(frame, energy=own.energy + 0.01 * len(frame), forces=own.forces - 0.2, stress=None)
        for frame, own in zip(frames, exact, strict=True)
    ]
    write_set("off.extxyz", off)
    assert main(["evaluate", "fit/potential.json", "off.extxyz", "--json"]) == 0
    errors = json.loads(capsys.readouterr().out)
    assert [errors[name] for name in ("energy_rmse", "force_rmse", "stress_rmse")] == [
        pytest.approx(0.01),
        pytest.approx(0.2),
        None,
    ]

    write_set("other.extxyz", [replace(frames[0], species=("Cu",) * len(frames[0]))])
    assert main(["evaluate", "fit/potential.json", "other.extxyz"]) == 2
    assert "holds Cu, but the potential is for Al, Ni" in capsys.readouterr().err
