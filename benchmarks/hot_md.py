"""100 ps of hot MD in LAMMPS with the potentials of properties.py, and their cost beside SNAP's."""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
from ase.build import bulk
from md_cost import step_cost
from properties import project

import forcemill
from forcemill.base.frames import Frame
from forcemill.engine.dynamics import safe_timestep
from forcemill.engine.external.lammps.session import Session

# Data set: crystal, its temperature in K (about 0.85 of the melting point), and the published linear SNAP.
CASES = {
    "mo": (bulk("Mo", a=3.20, cubic=True).repeat(4), 2500, "Mo_Zuo_JPCA2020.snap"),
    "si": (bulk("Si", a=5.48).repeat(4), 1450, "Si_Zuo_JPCA2020.snap"),
    "ta": (bulk("Ta", a=3.37, cubic=True).repeat(4), 2800, "Ta06A.snap"),
    "cu": (bulk("Cu", a=3.69, cubic=True).repeat((2, 4, 4)), 1150, "Cu_Zuo_JPCA2020.snap"),
}
PICOSECONDS = 100


def hot_dynamics(results, atoms, temperature):
    """Return the last structure of a run at constant energy, after 2 ps at the temperature."""
    elements = forcemill.read_potential(results).elements
    time_step = 2e-3 * safe_timestep(atoms.symbols, 2 * temperature)  # ps; at most 4 fs
    with Session(results / "lammps", elements) as lammps:
        lammps.load(Frame.from_atoms(atoms))
        lammps.run(
            f"neighbor 1.0 bin\nneigh_modify every 1 delay 0 check yes\ntimestep {time_step}\n"
            f"thermo_style custom temp etotal\nvelocity all create {temperature} 1\nfix move all nve\n"
            f"fix bath all langevin {temperature} {temperature} 0.2 1 zero yes\nrun 500\nunfix bath\nrun 0"
        )
        start, temperatures = lammps.thermo("etotal"), []
        for _ in range(PICOSECONDS):
            lammps.run(f"run {round(1 / time_step)} post no")
            temperatures.append(lammps.thermo("temp"))
        drift, last = (lammps.thermo("etotal") - start) / len(atoms), lammps.frame()
    closest = np.sort(last.to_atoms().get_all_distances(mic=True))[:, 1].min()
    print(
        f"  {PICOSECONDS} ps of {len(last)} atoms at {np.mean(temperatures):.0f} K: "
        f"the energy changed by {1e3 * drift:.2f} meV/atom; the closest atoms are {closest:.2f} Å apart"
    )
    return last


def compare_costs(results, snap, cell):
    folder = Path(importlib.util.find_spec("lammps").origin).parent / "share/lammps/potentials"
    ours, theirs = (step_cost(forcemill.read_potential(path), cell) for path in (results, folder / snap))
    print(f"  a step in LAMMPS costs {ours:.2f} µs per atom")
    print(f"  SNAP's costs {theirs:.1f}: {theirs / ours:.1f} times as much", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="as for properties.py")
    parser.add_argument("--sets", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--family", default="auto")
    options = parser.parse_args()
    for name in options.sets:
        results, (crystal, temperature, snap) = (
            project(name, options.out.resolve(), options.family),
            CASES[name],
        )
        print(results.parent.name, flush=True)
        compare_costs(results, snap, hot_dynamics(results, crystal, temperature))
