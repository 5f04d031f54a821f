"""Jobs that are forked from the server must behave like those that start by themselves."""

import os
import subprocess
import sys
import time

import pytest

from forcemill.project import job_server

SCRIPT = """
import sys
from forcemill.project.job_server import run_job
files = {"search": sys.argv[2:], "settings": "fit.yaml"}
try:
    run_job("fit_settings", {"seed": int(sys.argv[1])}, "log", {}, files)
finally:
    print("worked itself" if "numpy" in sys.modules else "was forked")
"""


@pytest.fixture(scope="module")
def served():
    """The environment of a job."""
    with job_server.serving():
        yield os.environ | {"OMP_NUM_THREADS": "1"}


def job(folder, environment, *words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-c", SCRIPT, *words], cwd=folder, env=environment, **pipes)


@pytest.mark.parametrize(
    ("changes", "way"),
    [
        ({}, "was forked"),
        ({"OMP_NUM_THREADS": "2"}, "worked itself"),
        ({job_server.VARIABLE: f"{sys.executable}\n/no/such/socket"}, "worked itself"),
    ],
)
def test_results_messages_and_status_are_the_same_either_way(served, tmp_path, changes, way):
    with job(tmp_path, served | changes, "7") as good:
        assert (good.communicate()[0], good.returncode) == (f"{way}\n", 0)
    assert "seed: 7" in (tmp_path / "fit.yaml").read_text()
    with job(tmp_path, served | changes, "7", "lost.json") as bad:
        assert bad.communicate()[0].startswith("forcemill: lost.json") and bad.returncode == 2
    assert "lost.json" in (tmp_path / "log").read_text()


def test_a_job_ends_with_its_script(served, tmp_path):
    os.mkfifo(tmp_path / "log")  # opening it waits for a reader, and none comes
    with job(tmp_path, served, "7") as script:
        time.sleep(3)
        assert script.poll() is None
        script.kill()
        script.communicate(timeout=60)  # this returns once the fork has closed the output too
    assert not (tmp_path / "fit.yaml").exists()
