"""Fits and whole workflows, beside an earlier release in the same run.

    git worktree add ../release c5baae6 && (cd ../release && python setup.py build_ext --inplace)
    python benchmarks/release.py --release ../release [--cases fit example mo mota cu]

Both use this environment's libraries. The search is kept to classical models, as the release's was.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from common import FORCEMILL, data_file, read_json, timed

CLASSICAL = {"export": {"formats": ["lammps", "potfit"]}}  # potfit's format cannot hold ACE
CASES = ("fit", "example", "mo", "mota", "cu")


def settings_of(case, release):
    if case == "example":
        return (release / "config/config.yaml").read_text()
    name, family = ("cu", "tbmeam") if case == "fit" else (case, "auto")
    files = {"references": [data_file(name, "train")], "holdout": [data_file(name, "test")]}
    return json.dumps(
        files | {"model": {"family": family}} | ({} if case == "fit" else CLASSICAL), default=str
    )


def run_case(case, checkout, settings):
    """Return what the run took, and its test errors."""
    inside = ["env", f"PYTHONPATH={checkout / 'src'}"]
    with tempfile.TemporaryDirectory() as folder:
        timed([*inside, *FORCEMILL, "init", folder], ".")
        Path(folder, "config/config.yaml").write_text(settings)
        if case == "fit":
            run = timed([*inside, *FORCEMILL, "fit", "config/config.yaml", "--out", "fit"], folder)
            errors = read_json(Path(folder, "fit/fit.json"))["test"]
        else:
            run = timed([*inside, sys.executable, "-m", "snakemake", "--cores", "2"], folder)
            errors = read_json(Path(folder, "results/summary.json"))["errors"]
    return run, f"{1e3 * errors['energy_rmse']:.2f} meV/atom and {errors['force_rmse']:.4f} eV/Å"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--release", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    checkouts = options.release.resolve(), Path(__file__).resolve().parents[1]
    for case in options.cases:
        settings = settings_of(case, checkouts[0])
        (theirs, their_errors), (ours, errors) = (run_case(case, each, settings) for each in checkouts)
        print(
            f"{case}: {ours.cpu:.0f} CPU s against {theirs.cpu:.0f}, {theirs.cpu / ours.cpu:.2f} "
            f"times faster; "
            f"{ours.wall:.0f} wall s against {theirs.wall:.0f}, {theirs.wall / ours.wall:.2f} times faster; "
            f"{errors} against {their_errors}",
            flush=True,
        )
