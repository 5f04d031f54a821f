"""Fits and whole workflows, beside an earlier release in the same run.

    git worktree add ../release c5baae6 && (cd ../release && python setup.py build_ext --inplace)
    python benchmarks/release.py --release ../release [--cases fit example mo mota]

Both use this environment's libraries. The search is kept to classical models, as the release's was.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from common import FORCEMILL, data_file, timed

CLASSICAL = {"export": {"formats": ["lammps", "potfit"]}}  # potfit's format cannot hold ACE
CASES = ("fit", "example", "mo", "mota")


def settings_of(case, release):
    if case == "example":
        return (release / "config/config.yaml").read_text()
    name, family = ("cu", "tbmeam") if case == "fit" else (case, "auto")
    files = {"references": [data_file(name, "train")], "holdout": [data_file(name, "test")]}
    return json.dumps(
        files | {"model": {"family": family}} | ({} if case == "fit" else CLASSICAL), default=str
    )


def run_case(case, checkout, settings):
    inside = ["env", f"PYTHONPATH={checkout / 'src'}"]
    with tempfile.TemporaryDirectory() as folder:
        timed([*inside, *FORCEMILL, "init", folder], ".")
        Path(folder, "config/config.yaml").write_text(settings)
        if case == "fit":
            return timed([*inside, *FORCEMILL, "fit", "config/config.yaml", "--out", "fit"], folder)
        return timed([*inside, sys.executable, "-m", "snakemake", "--cores", "2"], folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--release", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    checkouts = options.release.resolve(), Path(__file__).resolve().parents[1]
    for case in options.cases:
        theirs, ours = (run_case(case, each, settings_of(case, checkouts[0])) for each in checkouts)
        print(
            f"{case}: {ours.cpu:.0f} CPU s against {theirs.cpu:.0f}, {theirs.cpu / ours.cpu:.2f} "
            f"times faster; "
            f"{ours.wall:.0f} wall s against {theirs.wall:.0f}, {theirs.wall / ours.wall:.2f} times faster",
            flush=True,
        )
