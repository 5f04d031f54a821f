"""Count the evaluations that a solver needs on potfit jobs, from the given start and from scattered ones.

    python benchmarks/solvers.py ../shared/races/*/ --starts 4

Each folder holds `param`, the starting potential, and `config` or `config.gz`. Counts do not depend on the
machine; `--method least_squares` gives those of SciPy's trust-region solver for comparison.
"""

import argparse
import contextlib
import gzip
import shutil
import tempfile
from pathlib import Path

import numpy as np

from forcemill.fitting.ranks import SERIAL
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.moves import scatter
from forcemill.potfit.fit import target_of
from forcemill.potfit.job import read_job

SPREAD = 0.15


def read_folder(folder):
    with tempfile.TemporaryDirectory() as scratch:
        for file in folder.iterdir():
            if file.suffix == ".gz":
                Path(scratch, file.stem).write_bytes(gzip.decompress(file.read_bytes()))
            else:
                shutil.copy(file, scratch)
        with contextlib.chdir(scratch):
            return read_job("param", frozenset({"stress"}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--starts", type=int, default=1)
    parser.add_argument("--method", default="lm")
    arguments = parser.parse_args()
    print(f"{'job':18} start {'first cost':>12} {'last cost':>10} Jacobians costs")
    for folder in arguments.folders:
        with target_of(read_folder(folder), SERIAL) as target:
            for number in range(arguments.starts):
                start = scatter(target, target.start, SPREAD if number else 0, np.random.default_rng(number))
                solution = solve(target, arguments.method, start=start, quiet=True)
                costs = sum(solution.evaluations.get(kind, 0) for kind in ("cost", "residuals"))
                jacobians = sum(solution.evaluations.values()) - costs
                figures = f"{solution.start_cost:12.0f} {solution.cost:10.1f} {jacobians:9} {costs:5}"
                print(f"{folder.name:18} {number:5} {figures}", flush=True)


if __name__ == "__main__":
    main()
