"""`forcemill potfit` against potfit, on potfit's own inputs, in CPU seconds on one core.

Both are timed from their start until they first reach the misfit at which potfit ends. forcemill goes on to a
lower one, so its whole process is timed too.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
from common import POTFIT_COMMAND, SHARED, misfit_in, timed, unpack_race

PATIENCE = 900  # seconds for a potfit binary


def race_all(scratch, out, binaries=None, only=()):
    names = sorted(path.parent.name for path in SHARED.glob("races/*/potfit.json"))
    print(f"{'race':17}  to beat  potfit s  CPU s  ratio   misfit  whole s  ratio")
    curves, ratios = {}, []
    for name in (name for name in names if not only or name in only):
        folder = scratch / name
        theirs = unpack_race(name, folder)
        source = "the budget of its recorded annealing" if theirs["stalls"] else "recorded on another machine"
        goal = 1.01 * theirs["lowest_known"] if theirs["stalls"] else 1.001 * theirs["trace"][-1][2]
        if not theirs["stalls"] and (binary := binary_for(theirs["build"], binaries)):
            theirs, source = theirs | run_potfit(binary, folder, goal), "measured in this run"
        run = timed(POTFIT_COMMAND, folder, repeats=3)
        traces = [
            json.loads(timed([sys.executable, __file__], folder).output.splitlines()[-1]) for _ in range(3)
        ]
        reached = min(next((at for at, error in trace if error <= goal), np.inf) for trace in traces)
        ratios.append(theirs["cpu_seconds"] / np.array([reached, run.cpu]))
        print(
            f"{name:17}{goal:9.1f}{theirs['cpu_seconds']:10.1f}{reached:7.2f}{ratios[-1][0]:7.0f}"
            f"{misfit_in(run.output):9.1f}{run.cpu:9.2f}{ratios[-1][1]:7.0f}  {source}",
            flush=True,
        )
        curves[name] = np.array(traces[0]), np.array(theirs["trace"])[:, [0, 2]]
    to_goal, whole = np.exp(np.log(ratios).mean(axis=0))
    print(
        f"Geometric mean: {to_goal:.0f} times faster to an error as low, and {whole:.0f} for the "
        f"whole process"
    )
    plot(curves, out / "races.png")


def binary_for(build, folder):
    """potfit names its binaries like potfit_apot_eam_lapack_stress."""
    return (
        next(iter(sorted(Path(folder).resolve().glob(f"potfit_{build}_*stress"))), None) if folder else None
    )


def run_potfit(binary, folder, goal):
    """Return its trace and its CPU time, up to the step that reaches the goal or else to its lowest error."""
    lines, trace = [], []
    with subprocess.Popen(
        ["stdbuf", "-oL", binary, "param"], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout:
            lines.append(line)
            # An outer step prints its number, the error sum, some parameters and its count of force calls.
            if step := re.fullmatch(r"\s*\d+\s+(\d+\.\d+)(?:\s+-?\d+\.\d+)*\s+(\d+)\s*", line):
                trace.append([sum(psutil.Process(process.pid).cpu_times()[:2]), int(step[2]), float(step[1])])
                if trace[-1][2] <= goal or trace[-1][0] > PATIENCE:
                    process.terminate()
                    break
    if not trace:
        sys.exit(f"{binary} failed:\n{''.join(lines[-20:])}")
    return {
        "cpu_seconds": next(at for at, _, error in trace if error <= max(goal, 1.001 * trace[-1][2])),
        "trace": trace,
    }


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
