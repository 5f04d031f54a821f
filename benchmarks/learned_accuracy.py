"""Test errors of SNAP and of the network, with default settings, on molybdenum and silicon.

    python benchmarks/learned_accuracy.py [--models snap quadratic nn] [--elements Mo Si]

The data are the training and test sets of Zuo et al., J. Phys. Chem. A 124, 731 (2020), from ../shared. Their own
potentials, which the LAMMPS wheel carries, are scored alongside. Each fit is one run of `forcemill fit`, from
an empty cache.
"""

import argparse
import importlib.util
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from forcemill import read_potential, read_structures
from forcemill.fitting.scores import score
from forcemill.frames import Frame

DATA = Path(__file__).resolve().parents[2] / "shared/data/dft"
MODELS = {
    "snap": ({"model": {"family": "snap"}}, "snap"),
    "quadratic": ({"model": {"family": "snap"}, "snap": {"quadratic": True}}, "quadratic.snap"),
    "nn": ({"model": {"family": "nn"}}, None),
}


def errors(scores):
    return f"{1e3 * scores['energy_rmse']:.1f} meV/atom, {scores['force_rmse']:.3f} eV/Å"


def fit(settings):
    """Return fit.json and the CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(settings))
        command = [sys.executable, "-m", "forcemill", "fit", "config.yaml", "--out", "."]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        record = json.loads(Path(folder, "fit.json").read_text())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return record, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--elements", nargs="+", choices=["Mo", "Si"], default=["Mo", "Si"])
    arguments, lammps = parser.parse_args(), importlib.util.find_spec("lammps")
    for name in arguments.models:
        for element in arguments.elements:
            train, test = (str(DATA / f"{element.lower()}-{part}.extxyz.gz") for part in ("train", "test"))
            settings, published = MODELS[name]
            record, seconds = fit({"references": [train], "holdout": [test], **settings})
            line = f"{element} {name}: {errors(record['test'])}, cutoff {record['cutoff']} Å, {seconds:.0f} CPU s"
            if published and lammps:
                folder = Path(lammps.origin).parent / "share/lammps/potentials"
                theirs = read_potential(folder / f"{element}_Zuo_JPCA2020.{published}")
                line += f"; published: {errors(score(theirs, list(map(Frame.from_atoms, read_structures(test)))))}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
