"""The loop on a real Slurm of two nodes with two CPUs each."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import needs
import pytest
import yaml

pytestmark = pytest.mark.slow

# Sooner than the profile's status checks, which are meant for a busy controller.
EAGER = (
    *("--profile", "slurm", "--latency-wait", "5"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
)


@pytest.fixture
def cluster():
    """The environment in which Slurm's commands reach the cluster."""
    script = needs.shared("local-slurm")
    needs.program("sbatch")
    # Its sockets need a short path.
    folder = tempfile.mkdtemp(prefix="slurm-")
    subprocess.run([script, "start", folder], check=True, capture_output=True)
    try:
        yield {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{folder}/bin:{os.environ['PATH']}"}
    finally:
        subprocess.run([script, "stop", folder], check=True)
        shutil.rmtree(folder)


def test_the_loop_survives_a_cluster_and_gives_the_local_result(new_run, small_loop, cluster, tmp_path):
    local, run = new_run("local"), new_run("cluster")
    small_loop["resources"]["fit"]["tasks"] = 3
    small_loop |= {"starting_cells": {"count": 5}, "select": {"per_round": 2}}
    for each in (local, run):
        each.configure(**small_loop)
        each.environment["EMT_RECORD"] = str(each.folder)
    local.snakemake()
    run.environment |= cluster

    def slurm(*words):
        return subprocess.run(words, env=run.environment, check=True, capture_output=True, text=True).stdout

    def jobs(rule):
        rows = (
            line.split("|") for line in slurm("squeue", "-h", "-t", "all", "-o", "%k|%i|%T|%D").splitlines()
        )
        return {
            int(number): rest for comment, number, *rest in rows if re.match(f"rule_{rule}(_w|$)", comment)
        }

    hold, waiting = run.folder / "hold", run.folder / "waiting"
    hold.touch()
    with (tmp_path / "output").open("w") as output:
        process = run.start(*EAGER, stdout=output, stderr=output)
        try:
            cancelled = int(run.wait_for(lambda: waiting.exists() and waiting.read_text(), process))
            slurm("scancel", str(cancelled))
            run.wait_for(lambda: jobs("label")[cancelled][0] == "CANCELLED", process)
            hold.unlink()
            # Snakemake dies in mid-round, and its jobs run on.
            run.wait_for(lambda: list(Path(run.folder).glob("logs/round-2/labels/*.log")), process)
        finally:
            process.send_signal(signal.SIGKILL)
            process.wait()
    run.call(*EAGER)

    assert list(jobs("fit").values()) == [["COMPLETED", "2"]] * 3
    limits = {slurm("squeue", "-h", "-t", "all", "-j", str(job), "-o", "%l").strip() for job in jobs("label")}
    assert limits == {"2:00:00", "4:00:00"}
    calls = (run.folder / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) == 7 and sum("failed" in call for call in calls) == 1
    here, there = local.read("summary.json"), run.read("summary.json")
    assert (there["accepted"], there["stopped_because"]) == (here["accepted"], here["stopped_because"])
    for ours, theirs in zip(here["rounds"], there["rounds"], strict=True):
        assert theirs["train"] == pytest.approx(ours["train"], rel=1e-3)
        assert theirs["test"] == pytest.approx(ours["test"], rel=1e-3)
    constants = [each.read("properties.json")["lattice_constants"] for each in (local, run)]
    assert constants[1] == pytest.approx(constants[0], rel=1e-5)


def test_real_espresso_labels_on_two_ranks_with_the_manuals_commands(new_run, cluster):
    needs.program("pw.x")
    manual = [yaml.safe_load(block) for block in needs.code_blocks("docs/clusters.md", "yaml")]
    (command,) = {each["labeller"]["command"] for each in manual if "pw.x" in str(each)}
    settings = {
        "crystals": [{"formula": "Al"}],
        "model": {"family": "pair"},
        "starting_cells": {"count": 3, "atoms": 4},
        "resources": {"label": {"tasks": 2, "mem_mb": 500}},
        "labeller": {
            "calculator": "espresso",
            "command": command,
            "pseudopotentials": {"Al": "Al.pz-vbc.UPF"},
            "kspacing": 1.5,
            "parameters": {"ecutwfc": 8},
        },
    }
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    for name, environment, options in (("here", {}, ("--cores", "2")), ("there", cluster, EAGER)):
        run = new_run(name)
        run.configure(**settings)
        run.environment |= environment | as_root
        run.environment["PATH"] = f"{run.programs}:{run.environment['PATH']}"  # as when it is activated
        run.call("results/round-1/labelled.extxyz", *options)
        outputs = [path.read_text() for path in run.folder.glob("labels/*/*/run-*/pw.out")]
        assert len(outputs) == len(list(run.folder.glob("labels/*/*/"))) >= 3
        assert all(re.findall(r"running on +(\d+) processors", each) == ["2"] for each in outputs)
