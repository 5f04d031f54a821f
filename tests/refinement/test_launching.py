"""The shell, the launcher and the ranks that a DFT command gets. Small scripts stand in for the programs."""

import os
import sys
from pathlib import Path

import needs
import pytest

from forcemill import InputError
from forcemill.refinement.labellers.launching import run
from forcemill.refinement.labellers.method import Attempt


@pytest.fixture
def launch(tmp_path):
    def start(command, tasks=1, **environment):
        (folder := tmp_path / "run").mkdir(exist_ok=True)
        with (tmp_path / "lock").open("w") as lock:
            attempt = Attempt(folder=folder, tasks=tasks, lock=lock.fileno(), failures=())
            return run(command, attempt, "out", {**os.environ, **environment}), (folder / "out").read_text()

    return start


def test_the_sites_launcher_goes_before_the_wheels(launch, tmp_path):
    needs.require(Path(sys.executable).with_name("mpirun").exists(), "needs the mpich wheel")
    (site := tmp_path / "site").mkdir()
    (site / "mpirun").write_text("#!/bin/sh\necho site\n")
    (site / "mpirun").chmod(0o755)
    path = os.pathsep.join([str(Path(sys.executable).parent), str(site), os.defpath])
    assert launch("mpirun -n 2 pw.x", PATH=path)[1] == "site\n"


def test_module_is_defined(launch, tmp_path):
    (tmp_path / "init").mkdir()
    (tmp_path / "init/bash").write_text('function module { echo "$2 is loaded"; }\n')
    assert launch("module load qe && true", MODULESHOME=str(tmp_path))[1] == "qe is loaded\n"


def test_serial_copies_are_refused(launch):
    with pytest.raises(InputError, match="several serial copies"):
        launch("for copy in 1 2; do echo 'Parallel version (MPI), running on 1 processors'; done", tasks=2)


@pytest.mark.parametrize(
    ("words", "status", "was_killed"),
    [
        ("slurmstepd: error: Detected 1 oom-kill event(s)", 1, True),
        ("EXIT CODE: 9", 9, True),
        ("Segmentation fault; EXIT CODE: 9", 9, False),
        ("wrong input", 1, False),
    ],
)
def test_a_kill_for_memory_is_told_from_a_crash(launch, words, status, was_killed):
    assert launch(f"echo '{words}' >&2; exit {status}")[0].was_killed == was_killed
