"""Test errors of SNAP and of the network, with default settings, on molybdenum and silicon.

    python benchmarks/learned_accuracy.py [--models snap quadratic nn] [--elements Mo Si]

The data are the training and test sets of Zuo et al., J. Phys. Chem. A 124, 731 (2020), from ../shared.
Their own potentials, which the LAMMPS wheel carries, are scored alongside. Each fit is one run of
`forcemill fit`, from an empty cache.
"""

import argparse
import importlib.util
import json
import tempfile
from pathlib import Path

import numpy as np
from common import FORCEMILL, SHARED, timed
from scipy.stats import spearmanr

from forcemill import Calculator, read_potential, read_structures
from forcemill.base.frames import Frame
from forcemill.base.records import read_record
from forcemill.fitting.records import FitRecord
from forcemill.fitting.scores import score

DATA = SHARED / "data/dft"
MODELS = {
    "snap": ({"model": {"family": "snap"}}, "snap"),
    "quadratic": ({"model": {"family": "snap"}, "snap": {"quadratic": True}}, "quadratic.snap"),
    "nn": ({"model": {"family": "nn"}}, None),
}


def errors(scores):
    return f"{1e3 * scores.energy_rmse:.2f} meV/atom, {scores.force_rmse:.3f} eV/Å"


def spread_against_error(potential, structures):
    """Compare a network's uncertainty with the error of each atom's force."""
    calculator = Calculator(potential)
    spread = np.concatenate([calculator.get_property("uncertainty", atoms) for atoms in structures])
    missed = np.concatenate([calculator.get_forces(atoms) - atoms.get_forces() for atoms in structures])
    error = np.sqrt(np.mean(missed**2, axis=1))
    ratio = np.linalg.norm(error) / np.linalg.norm(spread)
    return (
        f"errors are {ratio:.1f} times the spread, rank correlation {spearmanr(spread, error).statistic:.2f}"
    )


def fit(settings):
    """Return the potential, fit.json, and what the run took."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(settings))
        run = timed([*FORCEMILL, "fit", "config.yaml", "--out", "."], folder)
        return (
            read_potential(Path(folder, "potential.json")),
            read_record(Path(folder, "fit.json"), FitRecord),
            run,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--elements", nargs="+", choices=["Mo", "Si"], default=["Mo", "Si"])
    arguments, lammps = parser.parse_args(), importlib.util.find_spec("lammps")
    for name in arguments.models:
        for element in arguments.elements:
            train, test = (str(DATA / f"{element.lower()}-{part}.extxyz.gz") for part in ("train", "test"))
            settings, published = MODELS[name]
            potential, record, run = fit({"references": [train], "holdout": [test], **settings})
            line = f"{element} {name}: {errors(record.test)}, cutoff {record.cutoff} Å"
            line += f", {run.cpu:.0f} CPU s, {run.mib:.0f} MiB"
            if published and lammps:
                folder = Path(lammps.origin).parent / "share/lammps/potentials"
                theirs = read_potential(folder / f"{element}_Zuo_JPCA2020.{published}")
                # Unlike forcemill.evaluate, this does not fit an energy zero to the test set.
                frames = [Frame.from_atoms(atoms) for atoms in read_structures(test)]
                line += f"; published: {errors(score(theirs, frames))}"
            if name == "nn":
                line += f"; {spread_against_error(potential, read_structures(test))}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
