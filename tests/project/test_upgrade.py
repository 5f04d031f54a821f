"""A project that the first release wrote and ran, taken up by this version."""

import os
import subprocess
import sys

import needs
import pytest

pytestmark = pytest.mark.slow

FIRST_RELEASE = "c5baae6"


@pytest.fixture
def first_release(tmp_path):
    """The folder of that release's package, built from the repository's history."""
    needs.program("git")
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=needs.ROOT, capture_output=True)
    needs.require(archive.returncode == 0, "needs a Git checkout with its history")
    (tree := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
    quickly = {**os.environ, "FORCEMILL_CFLAGS": "-O1 -g0"}
    subprocess.run(
        [sys.executable, "ckernels/build.py"], cwd=tree, env=quickly, check=True, capture_output=True
    )
    return tree / "src"


def test_an_old_project_goes_on_without_buying_a_label(first_release, new_run, small_loop, tmp_path):
    run = new_run()
    today = run.environment["PYTHONPATH"]
    run.environment |= {"PYTHONPATH": f"{first_release}{os.pathsep}{today}", "EMT_RECORD": str(tmp_path)}
    run.call("-m", "forcemill", "init", ".", "--update", program="python")
    run.configure(**small_loop)
    run.snakemake()
    calls, before = (tmp_path / "calls").read_text(), run.read("summary.json")
    assert len(calls.splitlines()) == 9 and (run.folder / "workflow/scripts/label.py").exists()

    run.environment["PYTHONPATH"] = today
    (message,) = [line for line in run.snakemake(status=2).splitlines() if not line.startswith("Using ")]
    assert "forcemill init . --update" in message
    assert "potential for Cu" in run.call("status", program="forcemill")

    run.call("init", ".", "--update", program="forcemill")
    assert not (run.folder / "workflow/scripts/label.py").exists()
    run.snakemake()
    assert (tmp_path / "calls").read_text() == calls
    assert run.read("summary.json")["final"]["structures"] == before["final"]["structures"]
    assert not run.jobs()

    run.configure(**{**small_loop, "rounds": 3}, stop={"patience": 3})
    assert run.jobs()["label"] == 3
