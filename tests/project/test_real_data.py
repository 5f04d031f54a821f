"""The workflow on real DFT data, without a labeller."""

import json
import math
import tarfile

import needs
import pytest

pytestmark = pytest.mark.slow

LIGHT = {"properties": ["elastic"]}


def test_molybdenum_from_three_lines(new_run):
    run = new_run()
    references, holdout = (needs.shared(f"data/dft/mo-{side}.extxyz.gz") for side in ("train", "test"))
    lines = f"references: [{references}]\nholdout: [{holdout}]\nmodel: {{family: eam}}\n"
    (run.folder / "mo.yaml").write_text(lines)

    output = run.snakemake("--configfile", "mo.yaml")

    summary, properties = run.read("summary.json"), run.read("properties.json")
    (only,) = summary["rounds"]
    assert summary["accepted"] and summary["stopped_because"].startswith("no labeller")
    assert (only["structures"], only["test"]["structures"], summary["final"]["structures"]) == (194, 23, 194)
    assert properties["elastic_constants_standard"][3][3] == pytest.approx(108, rel=0.08)
    # Meeting the data's properties may cost 7% on the 0.287 eV/Å of a fit to the frames alone.
    assert only["test"]["force_rmse"] <= 0.307 and only["test"]["energy_rmse"] <= 0.05
    assert properties["crystal"]["space_group_number"] == 229
    assert properties["born_stable"] and properties["phonon_min_thz"] > -0.05
    assert properties["lattice_constants"][0] == pytest.approx(3.168, abs=0.02)
    assert summary["lammps"]["passed"] and (run.folder / "results/lammps/pair.in").is_file()
    assert all(name in output for name in ("results/potential.json", "meV/atom", "results/report.html"))
    assert not run.jobs("--configfile", "mo.yaml")

    # A stricter verdict needs neither a fit nor a property, and the rejected potential is marked.
    (run.folder / "mo.yaml").write_text(lines + "accept: {force_rmse: 0.01}\n")
    assert set(run.jobs("--configfile", "mo.yaml")) == {
        *("decide", "assemble", "publish", "write_report", "archive", "all")
    }
    assert "force error" in run.call("status", program="forcemill", status=3)
    assert run.read("potential.json")["provenance"]["accepted"] is False
    assert (run.folder / "results/lammps/REJECTED.txt").is_file()
    assert run.read("history/0001/summary.json")["accepted"]

    run.snakemake("--configfile", "mo.yaml", "--report", "snakemake.html")
    assert "summary.json" in (run.folder / "snakemake.html").read_text(encoding="utf-8")


def test_an_alloy_and_its_archive(new_run, tmp_path):
    run = new_run()
    run.configure(references=[str(needs.shared("data/dft/mota-train.extxyz.gz"))], validate=LIGHT)
    run.snakemake()
    summary = run.read("summary.json")
    (only,) = summary["rounds"]
    assert summary["elements"] == ["Mo", "Ta"] and summary["lammps"]["passed"]
    assert only["test"]["force_rmse"] < 0.4 * only["test"]["force_rms"]
    assert summary["final"]["structures"] == only["structures"] + only["test"]["structures"]

    with tarfile.open(run.folder / "results/reproduce.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    run.folder = tmp_path / "reproduce"
    lines = (run.folder / "README.txt").read_text().splitlines()
    (command,) = (line for line in lines if line.strip().startswith("forcemill fit "))
    run.call(*command.split()[1:], program="forcemill")
    again = json.loads((run.folder / "again/fit.json").read_text())["train"]
    for name in ("energy_rmse", "force_rmse"):
        assert again[name] == pytest.approx(summary["final"]["train"][name], rel=1e-4)


def test_a_vasp_trajectory_with_a_pair_potential_and_cross_validation(new_run):
    run = new_run()
    references = [str(needs.shared("data/vasp/si-md.vasprun.xml.gz"))]
    run.configure(references=references, model={"family": "pair"}, split={"folds": 2}, validate=LIGHT)
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["lammps"]["passed"] and math.isfinite(summary["errors"]["force_rmse"])
    folds = summary["cross_validation"]["folds"]
    assert sum(fold["structures"] for fold in folds) == summary["final"]["structures"]
    assert run.read("details/provenance.json")["dft_settings"][0]["code"].lower() == "vasp"
