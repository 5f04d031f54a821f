"""Whole runs on small EMT data: bad input, interruptions, and data that arrives later."""

import json
import os
import signal
import subprocess

import pytest
from ase.build import bulk
from ase.io import write

pytestmark = pytest.mark.slow

LIGHT = {"properties": ["elastic"]}
HEAD = '2\nLattice="5 0 0 0 5 0 0 0 5" Properties=species:S:1:pos:R:3 energy=-1\n'


def test_bad_data_stops_the_run_before_any_fit(new_run, write_copper):
    run = new_run()
    write_copper(run.folder / "good.extxyz", 4, seed=0)
    write(run.folder / "bare.extxyz", bulk("Cu"))
    (run.folder / "close.extxyz").write_text(HEAD + "Cu 0 0 0\nCu 0 0 0.01\n")
    (run.folder / "odd.extxyz").write_text(HEAD + "Cu 0 0 0\nQq 0 0 2\n")
    (run.folder / "gold.extxyz").write_text(HEAD + "Cu 0 0 0\nAu 0 0 2.5\n")
    (run.folder / "cut.extxyz.gz").write_bytes(b"\x1f\x8b\x08\x00")
    cases = [
        ({"references": ["good.extxyz"], "modle": {}}, ["config.yaml", "did you mean 'model'"]),
        ({"references": ["bare.extxyz"]}, ["bare.extxyz", "no frame with labels"]),
        ({"references": ["good.extxyz", "close.extxyz"]}, ["close.extxyz", "min_distance"]),
        ({"references": ["odd.extxyz"]}, ["odd.extxyz", "Qq"]),
        ({"references": ["good.extxyz"], "holdout": ["cut.extxyz.gz"]}, ["cut.extxyz.gz", "cut short"]),
        ({"references": ["good.extxyz"], "holdout": ["gold.extxyz"]}, ["holdout", "Au"]),
    ]
    for settings, words in cases:
        run.configure(**settings)
        output = run.snakemake(status=None)
        message = output.rpartition("forcemill: ")[2]
        assert all(word in message for word in words), output
        assert "Traceback" not in output and not list(run.folder.glob("logs/*/fit.log"))


def test_new_files_lead_to_a_refit_that_must_not_be_worse(new_run, write_copper):
    run = new_run("my project's é")
    folder = "DFT {runs} 'é' $(x)"
    write_copper(run.folder / folder / "first {0}.extxyz", 30, seed=0)
    uncertainty = {"ensemble": "bootstrap", "members": 4}
    run.configure(
        references=[folder], watch={"folders": ["incoming"]}, validate=LIGHT, uncertainty=uncertainty
    )
    run.snakemake()
    assert run.read("summary.json")["accepted"] and run.read("summary.json")["calibration"]["scale"] > 0
    assert run.read("properties.json")["error_bars"]["C11"]["std"] > 0
    first = run.read("potential.json")

    # Neither a new time stamp nor a copy of known frames is new data.
    os.utime(run.folder / folder / "first {0}.extxyz")
    assert not run.jobs()
    write_copper(run.folder / folder / "copy.extxyz", 30, seed=0)
    assert "fit" not in run.jobs()

    write_copper(run.folder / folder / "second.extxyz", 10, seed=1)
    jobs = run.jobs()
    assert jobs["fit"] == 2 and "import_references" not in jobs
    assert run.read("summary.json")["final"]["structures"] == 40
    assert run.read("refit/start.json") == run.read("round-1/potential.json")
    second, judged = run.read("potential.json"), run.read("details/judged.json")
    assert second != first == run.read("history/0001/potential.json")
    run.call("status", program="forcemill")

    write_copper(run.folder / "incoming/wrong.extxyz", 20, seed=2, factor=3)
    run.snakemake()
    assert run.read("refit/start.json") == judged
    assert run.read("potential.json") == second and run.read("summary.json")["accepted"]
    assert "refit declined" in run.call("status", program="forcemill", status=4)
    assert not run.jobs()


def test_a_killed_loop_resumes_and_repeats_no_label(new_run, small_loop, tmp_path):
    run = new_run()
    run.configure(**small_loop)
    run.environment["EMT_RECORD"], store = str(tmp_path), run.folder / "labels"
    for sign in ("results/round-1/receipts/1", "logs/round-1/fit.log", "logs/round-2/labels/1.log"):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with run.start("--cores", "2", start_new_session=True, **quiet) as process:
            try:
                run.wait_for((run.folder / sign).exists, process)
            finally:
                os.killpg(process.pid, signal.SIGKILL)
        assert not (run.folder / "results/potential.json").exists()
    # A calculation that a kill cut short may be repeated, so count from what had finished.
    given_up = [
        json.loads(path.read_text())["history"]["given_up"] for path in store.glob("*/*/attempts.json")
    ]
    finished = sum(given_up) + sum(path.name != "settings.json" for path in store.glob("*/[!.]*.json"))
    (tmp_path / "calls").write_text("")
    run.snakemake()

    summary = run.read("summary.json")
    assert [entry["source"] for entry in summary["rounds"]] == ["starting cells", "exploration"]
    assert summary["rounds"][0]["fresh"]["structures"] == 3 and summary["labels"] == 9
    (failure,) = summary["rounds"][0]["labels"]["failures"]
    assert "no convergence" in failure["reason"]
    assert finished >= 6 and len((tmp_path / "calls").read_text().splitlines()) == 9 - finished

    # One more round redoes none of the others, and nothing makes the labeller repeat itself.
    run.configure(**{**small_loop, "rounds": 3})
    jobs = run.jobs()
    assert (jobs["explore"], jobs["label"], jobs["score_round"]) == (2, 3, 1)
    calls = (tmp_path / "calls").read_text()
    assert run.jobs("--forceall", "results/round-1/labelled.extxyz")["label"] == 6
    assert (tmp_path / "calls").read_text() == calls
