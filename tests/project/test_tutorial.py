import json
import os
import subprocess
import sys
from pathlib import Path

import labelled
import needs
import pytest
import yaml
from ase.calculators.emt import EMT
from refinement.vasp_stand_in import vasprun

from forcemill.base.output import write_text

pytestmark = pytest.mark.slow


def output_of(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    return done.stdout + done.stderr


def test_the_tutorial_from_dft_data(tmp_path):
    needs.package("lammps")
    (tmp_path / "examples").symlink_to(needs.ROOT / "examples")
    output = output_of("".join(needs.code_blocks("docs/tutorial.md", "sh")[1:]), tmp_path)
    assert "is accepted" in output and "for 1000 steps with" in output


def test_the_readme_from_vasp_runs_with_shortened_settings(tmp_path):
    """The runs are those of the stand-in for VASP, with EMT's copper."""
    needs.package("lammps")
    tags = {"ENCUT": 400, "EDIFF": 1e-6, "ISMEAR": 0, "SIGMA": 0.1}
    for number, frame in enumerate(labelled.cells(["Cu"], EMT(), 16, a=3.55, repeat=(3, 3, 3))):
        atoms = frame.to_atoms()
        atoms.calc = EMT()
        text = vasprun(tags, "Gamma", [2, 2, 2], atoms, [(len(atoms), "Cu", "PAW_PBE Cu 22Jun2005")], True)
        write_text(tmp_path / f"runs/{number}/vasprun.xml", text)
    script = next(block for block in needs.code_blocks("README.md", "sh") if "references:" in block)
    shorter = "search: {families: [eam], folds: 2}\nvalidate: {properties: [elastic]}\nEND\n"
    output = output_of(script.replace("\nEND\n", "\n" + shorter), tmp_path)
    assert "is accepted" in output and "for 1000 steps with 108 atoms" in output


def test_the_tutorial_from_a_formula_with_shortened_settings(tmp_path):
    needs.package("sevenn")
    assert needs.code_blocks("docs/tutorial.md", "sh")[0] in needs.code_blocks("README.md", "sh")
    init, run = needs.code_blocks("docs/tutorial.md", "sh")[0].split("\n", 1)
    output_of(init, tmp_path)
    settings = yaml.safe_load((path := tmp_path / "copper/config/config.yaml").read_text())
    settings["labeller"]["parameters"] = {"model": "7net-0"}
    settings |= {
        "rounds": 2,
        "starting_cells": {"count": 10, "atoms": 16},
        "explore": {"trajectories": 2, "steps": 100, "atoms": 16},
        "select": {"per_round": 12},
        "search": {"families": ["eam"], "folds": 2},
        "validate": {"properties": ["elastic"]},
    }
    path.write_text(yaml.safe_dump(settings))
    output = output_of(run, tmp_path)
    assert "SevenNet 7net-0" in output and "model-labelled" in output and "for 1000 steps with" in output
    properties = json.loads((tmp_path / "copper/results/properties.json").read_text())
    assert properties["lattice_constants"][0] == pytest.approx(
        3.62, rel=0.01
    )  # PBE, which taught the teacher
