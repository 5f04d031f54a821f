"""The search's model of what MD costs, beside timings in LAMMPS."""

import math
import time
from statistics import geometric_mean

from common import data_file

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.sets import read_set
from forcemill.families.fit import fit_potential
from forcemill.families.registry import family_of
from forcemill.formats.lammps.session import session_for
from forcemill.search.trial import typical_cell

ATOMS = 400
REPEATS, SECONDS = 7, 0.02  # so many runs of about this time
METALLIC = ["pair", "eam", "tbeam", "adp", "ang", "meam", "tbmeam", "snap", "ace"]
CASES = {
    "mo": METALLIC,
    "cu": ["eam", "adp", "tbmeam", "ace"],
    "si": ["ang", "tbmeam", "sw", "tersoff", "tersoff-mod", "snap", "ace"],
    "mgo": ["coulomb"],
}


def step_cost(potential, cell):
    """Return the time of a force call in LAMMPS, in µs per atom."""
    with session_for(potential, [cell]) as lammps:
        return session_cost(lammps, cell)


def session_cost(lammps, cell):
    """LAMMPS may be another process, so this is wall time, and needs an idle machine."""
    cell = Frame.from_atoms(cell.to_atoms().repeat(math.ceil((ATOMS / len(cell)) ** (1 / 3))))
    lammps.load(cell)
    lammps.run("neighbor 1.0 bin\nrun 0 post no")

    def seconds(steps):
        began = time.perf_counter()
        lammps.run(f"run {steps} pre no post no")
        return (time.perf_counter() - began) / steps

    steps = math.ceil(SECONDS / max(seconds(2), 1e-5))
    return 1e6 * min(seconds(steps) for _ in range(REPEATS)) / len(cell)


def measured_and_modelled():
    for name, families in CASES.items():
        frames = read_set(data_file(name, "train"))
        cell = typical_cell(frames)
        for family in families:
            settings = {"model": {"family": family}, "solver": {"method": "lm", "max_iterations": 2}}
            config = complete(
                {**settings, "fit": {"data_targets": False}, "uncertainty": {"ensemble": "none"}}
            )
            potential = fit_potential(frames[:: len(frames) // 8], config).potential
            yield name, family, step_cost(potential, cell), family_of(potential).md_cost(potential, cell)


if __name__ == "__main__":
    print(f"{'set':6}{'family':14}{'LAMMPS':>8}{'model':>8}   µs per atom and step")
    ratios = []
    for name, family, measured, modelled in measured_and_modelled():
        print(f"{name:6}{family:14}{measured:8.2f}{modelled:8.2f}", flush=True)
        ratios.append(measured / modelled)
    speed = geometric_mean(ratios)
    print(f"This machine takes {speed:.2f} times the modelled time.")
    worst = max(max(ratio / speed, speed / ratio) for ratio in ratios)
    print(f"Beyond that, the model is off by a factor of at most {worst:.2f}.")
