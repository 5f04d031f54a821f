"""Real runs of Snakemake, in projects that ``forcemill init`` writes."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write

from forcemill.cli.main import main


class Run:
    """A project's folder, and the commands that a user gives in it."""

    def __init__(self, folder):
        self.folder = folder
        self.programs = Path(sys.executable).parent
        paths = filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
        self.environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}

    def configure(self, **settings):
        text = yaml.safe_dump(settings, allow_unicode=True)
        (self.folder / "config/config.yaml").write_text(text, encoding="utf-8")

    def start(self, *words, program="snakemake", **options):
        command = [self.programs / program, *words]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, text=True, **options)

    def call(self, *words, program="snakemake", status=0):
        """Return all that a command prints. ``status`` None stands for any failure."""
        with self.start(*words, program=program, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            try:
                output = process.communicate(timeout=900)[0]
            finally:
                process.terminate()
        assert process.returncode != 0 if status is None else process.returncode == status, output[-6000:]
        return output

    def snakemake(self, *words, status=0):
        return self.call(*words, "--cores", "2", status=status)

    def jobs(self, *words):
        """Run to the end, and return how often each rule ran."""
        return Counter(
            re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", self.snakemake(*words, "--printshellcmds"))
        )

    def read(self, name):
        return json.loads((self.folder / "results" / name).read_text(encoding="utf-8"))

    @staticmethod
    def wait_for(condition, process, seconds=600):
        end = time.monotonic() + seconds
        while not (found := condition()):
            assert process.poll() is None, "the run ended early"
            assert time.monotonic() < end
            time.sleep(0.2)
        return found


@pytest.fixture
def new_run(tmp_path):
    def create(name="project"):
        assert main(["init", str(tmp_path / name)]) == 0
        return Run(tmp_path / name)

    return create


@pytest.fixture
def small_loop():
    """The settings of a loop that takes seconds. Its labeller fails some structures and counts its calls."""
    return {
        "crystals": [{"formula": "Cu", "structure": "fcc", "a": 3.6}],
        "model": {"family": "eam"},
        "labeller": {"calculator": "counting_emt.CountingEMT", "max_failed_fraction": 0.5, "retries": 0},
        "rounds": 2,
        "starting_cells": {"count": 6},
        "explore": {"trajectories": 2, "steps": 100, "snapshots": 5, "kinds": ["nvt", "vacancy"]},
        "select": {"per_round": 3},
        "validate": {"properties": ["elastic"]},
        "resources": {"fit": {"mem_mb": 500}, "label": {"mem_mb": 500}},
    }


@pytest.fixture
def write_copper():
    """Write rattled copper with EMT's labels; ``factor`` falsifies the forces and energies."""

    def write_file(path, count, seed, factor=1.0):
        random, frames = np.random.default_rng(seed), []
        for _ in range(count):
            atoms = bulk("Cu", a=random.uniform(3.45, 3.75), cubic=True).repeat(2)
            atoms.rattle(random.uniform(0.04, 0.14), rng=random)
            atoms.calc = EMT()
            labels = {"energy": atoms.get_potential_energy(), "forces": atoms.get_forces()}
            atoms.calc = SinglePointCalculator(
                atoms, **{name: factor * value for name, value in labels.items()}
            )
            frames.append(atoms)
        path.parent.mkdir(parents=True, exist_ok=True)
        # ASE would take an @ in the name for an index.
        write(scratch := path.with_name("scratch.extxyz"), frames)
        shutil.move(scratch, path)

    return write_file
