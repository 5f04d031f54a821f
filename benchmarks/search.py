"""`family: auto` on real DFT data: test errors, the search's time, the cost against SNAP, and hot MD."""

import argparse
import importlib.util
import json
import sys
from pathlib import Path

import numpy as np
from ase.build import bulk
from common import FORCEMILL, SHARED, timed
from md_cost import step_cost

import forcemill
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.session import Session

# Data set: crystal, its temperature in K (about 0.85 of the melting point), and the published linear SNAP.
CASES = {
    "mo": (bulk("Mo", a=3.20, cubic=True).repeat(5), 2500, "Mo_Zuo_JPCA2020.snap"),
    "si": (bulk("Si", a=5.48, cubic=True).repeat(3), 1450, "Si_Zuo_JPCA2020.snap"),
    "mota": (bulk("MoTa", "cesiumchloride", a=3.27).repeat(5), 2500, None),
}
PICOSECONDS, TIME_STEP = 100, 0.002


def search(name, folder):
    timed([*FORCEMILL, "init", folder], ".")
    train, test = (str(SHARED / f"data/dft/{name}-{side}.extxyz.gz") for side in ("train", "test"))
    settings = {"references": [train], "holdout": [test], "model": {"family": "auto"}}
    (folder / "config/config.yaml").write_text(json.dumps(settings))
    run = timed([sys.executable, "-m", "snakemake", "--cores", "2"], folder)
    print(f"{name}: the whole workflow took {run.wall / 60:.1f} minutes, and {run.cpu / 60:.1f} of CPU time")


def describe(results):
    summary = json.loads((results / "summary.json").read_text())
    errors, trials = summary["errors"], json.loads((results / "details/search.json").read_text())["trials"]
    print(f"  {len(trials)} trials chose {summary['chosen']}")
    print(f"  test: {1e3 * errors['energy_rmse']:.1f} meV/atom, {errors['force_rmse']:.4f} eV/Å")
    print(f"  accepted: {summary['accepted']} {summary['reasons']}")


def hot_dynamics(results, atoms, temperature):
    """Return the last structure of a run at constant energy, after 5 ps at the temperature."""
    elements = forcemill.read_potential(results).elements
    with Session(results / "lammps", elements) as lammps:
        lammps.load(Frame.from_atoms(atoms))
        lammps.run(
            f"neighbor 1.0 bin\nneigh_modify every 1 delay 0 check yes\ntimestep {TIME_STEP}\n"
            f"thermo_style custom temp etotal\nvelocity all create {temperature} 1\nfix move all nve\n"
            f"fix bath all langevin {temperature} {temperature} 0.2 1 zero yes\nrun 2500\nunfix bath\nrun 0"
        )
        start, temperatures = lammps.thermo("etotal"), []
        for _ in range(PICOSECONDS):
            lammps.run(f"run {round(1 / TIME_STEP)} post no")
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
    paths = [results, *([folder / snap] if snap else [])]
    ours, *others = (step_cost(forcemill.read_potential(path), cell) for path in paths)
    print(f"  a step in LAMMPS costs {ours:.2f} µs per atom")
    for theirs in others:
        print(f"  SNAP's costs {theirs:.1f}: {theirs / ours:.1f} times as much")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument(
        "--out", type=Path, required=True, help="gets a project for each set; finished ones stay"
    )
    arguments = parser.parse_args()
    for name in arguments.sets:
        folder, (crystal, temperature, snap) = arguments.out / name, CASES[name]
        if not (folder / "results/summary.json").exists():
            search(name, folder)
        describe(folder / "results")
        compare_costs(folder / "results", snap, hot_dynamics(folder / "results", crystal, temperature))
