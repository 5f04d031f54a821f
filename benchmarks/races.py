"""`forcemill potfit` against potfit, on potfit's own inputs: CPU seconds of the whole process on one core."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import POTFIT_COMMAND, SHARED, misfit_in, timed, unpack_race

PATIENCE = 600  # seconds for a potfit binary


def race_all(scratch, out, binaries=None, only=()):
    names = sorted(path.parent.name for path in SHARED.glob("races/*/potfit.json"))
    print(f"{'race':17}{'misfit':>9}{'to beat':>9}{'CPU s':>7}{'potfit s':>10}{'ratio':>7}{'MiB':>5}  source")
    curves, ratios = {}, []
    for name in (name for name in names if not only or name in only):
        folder = scratch / name
        theirs = unpack_race(name, folder)
        source = "the budget of its recorded annealing" if theirs["stalls"] else "recorded on another machine"
        if not theirs["stalls"] and (binary := binary_for(theirs["build"], binaries)):
            theirs, source = theirs | run_potfit(binary, folder), "measured in this run"
        run = timed(POTFIT_COMMAND, folder, repeats=3)
        goal = 1.01 * theirs["lowest_known"] if theirs["stalls"] else 1.001 * theirs["misfit"]
        ratio, misfit = theirs["cpu_seconds"] / run.cpu, misfit_in(run.output)
        ratios += [] if theirs["stalls"] else [ratio]
        print(
            f"{name:17}{misfit:9.1f}{goal:9.1f}{run.cpu:7.2f}{theirs['cpu_seconds']:10.1f}"
            f"{ratio:7.0f}{run.mib:5.0f}  {source}{'' if misfit <= goal else '; MISFIT MISSED'}"
        )
        ours = json.loads(timed([sys.executable, __file__], folder).output.splitlines()[-1])
        curves[name] = np.array(ours), np.array(theirs["trace"])[:, [0, 2]]
    if ratios:
        mean = np.exp(np.log(ratios).mean())
        print(f"Geometric mean over the races that potfit solves: {mean:.0f} times faster")
    plot(curves, out / "races.png")


def binary_for(build, folder):
    """potfit names its binaries like potfit_apot_eam_lapack_stress."""
    return (
        next(iter(sorted(Path(folder).resolve().glob(f"potfit_{build}_*stress"))), None) if folder else None
    )


def run_potfit(binary, folder):
    """Return its misfit, its trace, and the time at which it first came within 0.1% of its final error."""
    began, lines, trace = time.perf_counter(), [], []
    command = ["timeout", str(PATIENCE), "stdbuf", "-oL", binary, "param"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            lines.append(line)
            # An outer step prints its number, the error sum, some parameters and its count of force calls.
            if step := re.fullmatch(r"\s*\d+\s+(\d+\.\d+)(?:\s+-?\d+\.\d+)*\s+(\d+)\s*", line):
                trace.append([time.perf_counter() - began, int(step[2]), float(step[1])])
    if process.returncode or not trace:
        sys.exit(f"{binary} failed:\n{''.join(lines[-20:])}")
    seconds = next(seconds for seconds, _, error in trace if error <= 1.001 * trace[-1][2])
    return {"misfit": misfit_in("".join(lines)), "cpu_seconds": seconds, "trace": trace}


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.4), layout="constrained")
    for place, (name, (ours, theirs)) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(-(-len(curves) // 3), 3, place, title=name, xscale="log", yscale="log")
        axes.step(*theirs.T, where="post", label="potfit (Powell)", color="tab:gray")
        axes.step(*ours.T, where="post", label="forcemill", color="tab:blue")
        axes.set(xlabel="CPU seconds", ylabel="error sum", xlim=(0.1, 300))
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)
    print(f"Wrote {path}")


def print_trace():
    """Fit the race in the working folder as the command does; print each [CPU seconds, error sum]."""
    from forcemill.fitting.ranks import SERIAL
    from forcemill.fitting.solvers.chain import solve
    from forcemill.fitting.solvers.monitor import Monitor
    from forcemill.potfit.fit import solver_chain, target_of
    from forcemill.potfit.job import read_job

    job = read_job("param", frozenset(["stress"]))
    with target_of(job, SERIAL) as target, Monitor() as monitor:
        print(json.dumps(solve(target, solver_chain(job, "lm"), monitor).trace))


if __name__ == "__main__":
    print_trace()
