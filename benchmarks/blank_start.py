"""One `forcemill fit` of an EAM to molybdenum from a blank start, against potfit's recorded like fit."""

import json

from common import FORCEMILL, SHARED, timed

# The weights of the race mo-eam-spline. potfit computes no error bars, so neither does this fit.
SETTINGS = {
    "model": {"family": "eam"},
    "fit": {"weights": {"energy": 100, "stress": 100}},
    "uncertainty": {"ensemble": "none"},
}


def fit_from_blank(scratch):
    references = {"references": str(SHARED / "data/dft/mo-train.extxyz.gz")}
    (scratch / "blank.yaml").write_text(json.dumps(references | SETTINGS))
    run = timed([*FORCEMILL, "fit", "blank.yaml", "--out", "blank"], scratch, repeats=3)
    fit = json.loads((scratch / "blank/fit.json").read_text())
    theirs = json.loads((SHARED / "races/mo-eam-spline/potfit.json").read_text())["cpu_seconds"]
    print(
        f"{len(fit['parameters'])} parameters, training force error {fit['train']['force_rmse']:.4f} eV/Å, "
        f"{run.cpu:.2f} CPU s, {run.mib:.0f} MiB: "
        f"{theirs / run.cpu:.0f} times faster than potfit's recorded {theirs:.0f} s"
    )
