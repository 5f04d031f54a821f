"""How many labels a finished project saves when its labeller changes. CHGNet stands in for DFT.

    python benchmarks/head_start.py --out FOLDER --formula Mg

FOLDER is that of formulas.py. A copy of its project and a new project each run three rounds with CHGNet, and
every round's potential is measured on the frames that the two have held out.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

from common import FORCEMILL, read_json, timed

import forcemill

ROUNDS = 3


def with_chgnet(folder, settings):
    (folder / "config/config.yaml").write_text(json.dumps(settings | {"labeller": {"calculator": "chgnet"}}))
    timed(
        [sys.executable, "-m", "snakemake", f"results/round-{ROUNDS}/decision.json", "--cores", "1"], folder
    )
    return folder / "results"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--formula", default="Mg")
    options = parser.parse_args()
    finished = options.out.resolve() / options.formula
    continued, fresh = (finished.with_name(f"{finished.name}-{name}") for name in ("continued", "fresh"))
    if not continued.exists():
        shutil.copytree(finished, continued, symlinks=True)
        timed([*FORCEMILL, "init", fresh], ".")
    runs = [with_chgnet(folder, read_json(finished / "config/config.yaml")) for folder in (continued, fresh)]
    held_out = [results / f"round-{ROUNDS}/test.extxyz" for results in runs]
    for results in runs:
        print(results.parent.name)
        labels = 0
        for entry in read_json(results / f"round-{ROUNDS}/decision.json")["rounds"]:
            labels += entry["labels"]["requested"]
            errors = forcemill.evaluate(results / f"round-{entry['round']}/potential.json", held_out)
            verdict = "accepted" if entry["accepted"] else f"{len(entry['reasons'])} checks fail"
            print(
                f"  {labels} labels: {1e3 * errors.energy_rmse:.1f} meV/atom, {errors.force_rmse:.3f} "
                f"eV/Å; {verdict}"
            )
