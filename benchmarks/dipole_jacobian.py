"""A dipole fit's whole Jacobian, exact and by forward differences, on the MgO training set."""

import time

import numpy as np
from common import SHARED

from forcemill.api.configuration import complete
from forcemill.data.sets import read_set
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.families.assemble import build_model

REPEATS = 3


def main():
    frames = read_set(SHARED / "data/dft/mgo-train.extxyz.gz")
    potential = build_model(complete({"model": {"family": "dipole"}}), frames, ("Mg", "O")).potential
    potential.offsets.clear()  # nobody would difference these
    engine = Engine(potential, potential.free_parameters())
    listed = list(batches(frames, potential.elements, potential.cutoff))

    def rows(x):
        return np.concatenate([engine.predict(batch, x).rows for batch in listed])

    def exact(x):
        return np.vstack([engine.predict(batch, x, jacobian=True).parameter_jacobian() for batch in listed])

    def differences(x):
        """These too start each solve from the last one."""
        here, steps = rows(x), 1e-6 * np.abs(x)
        return np.stack([(rows(x + step) - here) / step.sum() for step in np.diag(steps)], axis=1)

    seconds, found = {exact: [], differences: []}, {}
    for _ in range(REPEATS):
        for method, taken in seconds.items():
            rows(1.01 * engine.start)  # as in a fit, the last dipoles are those of the step before
            began = time.process_time()
            found[method] = method(engine.start)
            taken.append(time.process_time() - began)
    error = np.abs(found[exact] - found[differences]).max(axis=0) / np.abs(found[exact]).max(axis=0)
    fast, slow = (min(taken) for taken in seconds.values())
    print(f"{len(engine.free)} parameters, {sum(map(len, frames))} atoms, cutoff {potential.cutoff:g} Å")
    print(f"exact {fast:.2f} s, differences {slow:.2f} s of CPU time: a ratio of {fast / slow:.3f}")
    print(f"largest difference in a column, relative to its largest entry: {error.max():.0e}")


if __name__ == "__main__":
    main()
