"""Time per bond in the kernels, and their arithmetic rate against the best that this core shows in BLAS."""

import time

import numpy as np
from common import unpack_race

from forcemill.data.readers.potfit_config import read_potfit_config
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.formats.potfit.read import read_potfit_potential

RACES = ("mo-eam-spline", "mota-eam-spline", "mo-eam-analytic", "mo-adp-spline", "si-sw", "si-tersoffmod")


def fastest(call, repeats=7):
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        call()
        seconds.append(time.process_time() - began)
    return min(seconds)


def time_kernels(scratch):
    square = np.random.default_rng(0).random((1000, 1000))
    peak = 2e9 / fastest(lambda: square @ square.copy())
    print(f"BLAS multiplies large matrices at {peak / 1e9:.0f} GFLOP/s on this core")
    print("Times are in ns per bond; then Jacobian / forces, and JᵀJ / BLAS's best")
    print(f"{'race':17}{'bonds':>9}{'forces':>9}{'Jacobian':>10}{'JᵀJ':>7}")
    for name in RACES:
        unpack_race(name, scratch / "kernels" / name)
        bonds, columns, rows, (forces, jacobian, gram) = measure(scratch / "kernels" / name)
        per_bond = "".join(f"{1e9 * seconds / bonds:9.1f}" for seconds in (forces, jacobian, gram))
        rate = rows * columns * (columns + 1) / gram
        print(f"{name:17}{bonds:9}{per_bond}{jacobian / forces:9.1f}{rate / peak:8.0%}")


def measure(folder):
    potential = read_potfit_potential(folder / "start.pot")
    listed = list(batches(read_potfit_config(folder / "config"), potential.elements, potential.cutoff))
    engine = Engine(potential, potential.free_parameters())
    block = engine.predict(listed[0], jacobian=True).jacobian[:, : engine.n_columns + 1]
    rows = sum(3 * batch.n_atoms + 7 * len(batch.frames) for batch in listed)

    def evaluate(jacobian):
        for batch in listed:
            engine.predict(batch, jacobian=jacobian)

    seconds = (
        fastest(lambda: evaluate(False)),
        fastest(lambda: evaluate(True)),
        fastest(lambda: [block.T @ block for _ in range(20)]) / 20 * rows / len(block),
    )
    return sum(batch.n_bonds for batch in listed), block.shape[1], rows, seconds
