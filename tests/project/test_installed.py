"""The workflow from a package that is installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import needs
import pytest

pytestmark = pytest.mark.slow


def wheel_from_sdist(folder):
    """Build both. The wheel is made from the sdist, just as when pip installs that."""

    def ignored(parent, names):
        outputs = ("build", "results", "logs", "labels", "site") if Path(parent) == needs.ROOT else ()
        return shutil.ignore_patterns(".*", "*.so", "*.egg-info", *outputs)(parent, names)

    shutil.copytree(needs.ROOT, folder / "source", ignore=ignored, symlinks=True)
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, folder / "source"], check=True)
    shutil.rmtree(folder / "source")
    return next(folder.glob("*.whl"))


def installed(package, run, home):
    """Install into a new environment, and return the run with a project that this installation wrote."""
    venv.create(home)
    install = ["--python", home / "bin/python", "install", "--no-deps", package]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # The dependencies are borrowed. Python does not follow the editable install among them.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(run.folder)
    run.folder.mkdir()
    run.programs = home / "bin"
    run.environment["PYTHONPATH"] = ""
    assert str(home) in run.call("-c", "import forcemill._kernels as k; print(k.__file__)", program="python")
    run.call("init", ".", program="forcemill")
    assert (run.folder / "slurm/config.yaml").is_file()
    return run


def test_a_project_runs_from_a_wheel_without_mpi(new_run, write_copper, tmp_path):
    run = installed(wheel_from_sdist(tmp_path), new_run(), tmp_path / "venv")
    run.environment["MPI4PY_LIBMPI"] = "no-such-library.so"
    write_copper(run.folder / "copper.extxyz", 10, seed=0)
    run.configure(references=["copper.extxyz"], validate={"properties": []}, uncertainty={"ensemble": "none"})

    output = run.call("-m", "snakemake", "--cores", "2", program="python")

    assert "each fit runs in one process" in output
    assert run.read("summary.json")["errors"]["force_rmse"] < 0.1
    assert "is incomplete" not in (run.folder / "results/report.html").read_text(encoding="utf-8")


def test_the_example_starts_from_a_git_url(new_run, tmp_path):
    needs.program("git")
    needs.require((needs.ROOT / ".git").exists(), "needs a Git checkout")
    run = installed(f"git+{needs.ROOT.as_uri()}", new_run(), tmp_path / "venv")
    run.call("-m", "snakemake", "--cores", "2", "results/round-1/potential.json", program="python")
    assert run.read("round-1/fit.json")["train"]["force_rmse"] < 0.05
