"""How a fit grows with its data and shrinks with its ranks, and a model of it for a thousand ranks."""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
from common import POTFIT_COMMAND, timed, unpack_race

RACE = "mo-eam-spline"
MPIEXEC = [Path(sys.executable).with_name("mpiexec"), "-n", "2"]
# A modest cluster network. The software's own time per message is measured.
LATENCY, BANDWIDTH = 5e-6, 1e9  # s, bytes/s


def scale(scratch):
    print(f"{'copies':>6}{'atoms':>10}{'ranks':>6}{'wall s':>8}{'CPU s':>8}{'MiB, largest rank':>19}")
    runs = {}
    for copies, ranks in ((1, 1), (10, 1), (10, 2), (100, 1), (100, 2)):
        folder = scratch / f"copies-{copies}"
        if not folder.exists():
            unpack_race(RACE, folder, copies)
        run = runs[copies, ranks] = timed(
            [*MPIEXEC * (ranks - 1), *POTFIT_COMMAND], folder, 2 if copies < 100 else 1
        )
        atoms = int(re.search(r"(\d+) atoms", run.output)[1])
        print(f"{copies:6}{atoms:10}{ranks:6}{run.wall:8.2f}{run.cpu:8.2f}{run.mib:19.0f}")
    for copies in (10, 100):
        gain = runs[copies, 1].wall / runs[copies, 2].wall
        print(f"2 ranks against 1 on {copies} copies: {gain:.2f} times faster")
    print(f"100 copies against 10: {runs[100, 1].wall / runs[10, 1].wall:.1f} times as long")

    one, two = (
        json.loads(
            timed([*launcher, sys.executable, __file__], scratch / "copies-10").output.splitlines()[-1]
        )
        for launcher in ([], MPIEXEC)
    )
    print(
        f"Normal equations, 10 copies: {1e3 * one['seconds']:.0f} ms alone, {1e3 * two['seconds']:.0f} on 2"
    )
    print(f"Each rank sends {two['bytes']} bytes; an idle exchange takes {1e6 * two['exchange']:.0f} µs")
    per_atom = one["seconds"] / one["atoms"]
    per_level = two["exchange"] + 2 * LATENCY + two["bytes"] / BANDWIDTH
    print(
        f"Model: {1e6 * per_atom:.2f} µs × atoms / ranks + {1e6 * per_level:.0f} µs × log₂ ranks. Speed-up:"
    )
    ranks = np.array([10, 100, 1000])
    print(f"{'atoms':>10}" + "".join(f"{count:>8}" for count in ranks) + " ranks")
    for atoms in (10**4, 10**5, 10**6, 10**7):
        # Frames are not split, so a rank has a whole number of them.
        share = np.ceil(atoms / one["frame_size"] / ranks) * one["frame_size"]
        speed_up = per_atom * atoms / (per_atom * share + per_level * np.ceil(np.log2(ranks)))
        print(f"{atoms:10}" + "".join(f"{each:8.0f}" for each in speed_up))


def print_iteration(ranks):
    """Time the normal equations of the race in the working folder, and their exchange alone."""
    import pickle

    from forcemill.fitting.shard import Sums
    from forcemill.potfit.fit import target_of
    from forcemill.potfit.job import read_job

    def fastest(call, repeats):
        seconds = []
        for repeat in range(repeats):
            began = time.perf_counter()
            call(repeat)
            seconds.append(time.perf_counter() - began)
        return min(seconds)

    with target_of(read_job("param", frozenset(["stress"])), ranks) as target:
        x, atoms = target.start, sum(map(len, target.frames))
        seconds = fastest(lambda repeat: target.normal_equations(x * (1 + 1e-9 * repeat)), 5)
        answer = Sums(np.zeros(3), np.zeros((1, 1)), np.zeros((1, 1, len(x))), x, np.outer(x, x))
        idle = ranks.create(dict, [({"answer": answer},)] * ranks.size)
        exchange = fastest(lambda _: idle.sum("get", "answer", x), 50)
        sizes = {"atoms": atoms, "frame_size": atoms / target.frame_count, "bytes": len(pickle.dumps(answer))}
        print(json.dumps({"seconds": seconds, "exchange": exchange, **sizes}))


if __name__ == "__main__":
    from forcemill.fitting.ranks import run_on_ranks

    run_on_ranks(print_iteration)
