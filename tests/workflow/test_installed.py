"""The workflow from a package that is installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import needs
import pytest

pytestmark = pytest.mark.slow


def wheel_from_sdist(folder):
    """Build both. The wheel is made from the sdist, just as when pip installs that."""
    ignored = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "results", "logs", "labels")
    shutil.copytree(needs.ROOT, folder / "source", ignore=ignored, symlinks=True)
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, folder / "source"], check=True)
    shutil.rmtree(folder / "source")
    return next(folder.glob("*.whl"))


def git_url(folder):
    needs.program("git")
    needs.require((needs.ROOT / ".git").exists(), "needs a Git checkout")
    return f"git+{needs.ROOT.as_uri()}"


@pytest.mark.parametrize("package", [wheel_from_sdist, git_url])
def test_a_project_runs_from_an_installed_package_without_mpi(package, new_run, write_copper, tmp_path):
    home = tmp_path / "venv"
    venv.create(home)
    install = ["--python", home / "bin/python", "install", "--no-deps", package(tmp_path)]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # The dependencies are borrowed. Python does not follow the editable install among them.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    run = new_run()
    shutil.rmtree(run.folder)
    run.folder.mkdir()
    run.programs = home / "bin"
    run.environment |= {"PYTHONPATH": "", "MPI4PY_LIBMPI": "no-such-library.so"}
    assert str(home) in run.call("-c", "import forcemill; print(forcemill.__file__)", program="python")
    run.call("init", ".", program="forcemill")
    write_copper(run.folder / "copper.extxyz", 10, seed=0)
    run.configure(references=["copper.extxyz"], validate={"properties": []}, uncertainty={"ensemble": "none"})

    output = run.call("-m", "snakemake", "--cores", "2", program="python")

    assert "each fit runs in one process" in output
    assert run.read("summary.json")["errors"]["force_rmse"] < 0.1
    assert (run.folder / "slurm/config.yaml").is_file() and (run.folder / "results/report.html").is_file()
