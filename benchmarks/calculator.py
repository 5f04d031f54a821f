"""One force call of the ASE calculator against one step of LAMMPS, for 4,000 atoms in MD.

Both integrate the same start with the same time step, on one core. Times include rebuilding neighbour lists.
"""

import importlib.util
import tempfile
import time
from pathlib import Path

import numpy as np
from ase import units
from ase.build import bulk

import forcemill
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.session import Session

TEMPERATURE, TIME_STEP, STEPS, REPEATS = 600.0, 2.0, 100, 3  # K, fs
CASES = {
    "EAM": ("Cu_mishin1.eam.alloy", "eam/alloy", bulk("Cu", a=3.63, cubic=True).repeat(10)),
    "Tersoff": ("Si.tersoff", "tersoff", bulk("Si", a=5.44, cubic=True).repeat((5, 10, 10))),
}


def ours(path, atoms):
    """Return CPU seconds per force call."""
    atoms = atoms.copy()
    atoms.calc = forcemill.Calculator(forcemill.read_potential(path))
    masses, step = atoms.get_masses()[:, None], TIME_STEP * units.fs
    # Half of the kinetic energy goes into the lattice.
    velocities = np.random.default_rng(1).normal(size=(len(atoms), 3)) * np.sqrt(
        2 * units.kB * TEMPERATURE / masses
    )
    seconds = []
    for _ in range((1 + REPEATS) * STEPS):
        atoms.positions += step * velocities
        began = time.process_time()
        forces = atoms.get_forces()
        seconds.append(time.process_time() - began)
        velocities += step * forces / masses
    return np.reshape(seconds, (-1, STEPS))[1:].mean(axis=1).min()


def theirs(path, style, atoms, folder):
    """Return CPU seconds per step, with the better of two skins."""
    (folder / "pair.in").write_text(f'pair_style {style}\npair_coeff * * "{path}" {atoms[0].symbol}\n')
    seconds = []
    for skin in (0.5, 1.0):
        with Session(folder, (atoms[0].symbol,)) as lammps:
            lammps.load(Frame.from_atoms(atoms))
            lammps.run(
                f"neighbor {skin} bin\nneigh_modify every 1 delay 0 check yes\ntimestep {TIME_STEP / 1000}"
            )
            lammps.run(f"velocity all create {2 * TEMPERATURE} 1\nfix move all nve\nrun {STEPS}")
            for _ in range(REPEATS):
                began = time.process_time()
                lammps.run(f"run {STEPS} pre no post no")
                seconds.append((time.process_time() - began) / STEPS)
    return min(seconds)


def against_lammps():
    potentials = Path(importlib.util.find_spec("lammps").origin).parent / "share/lammps/potentials"
    print(f"{'4,000 atoms':12}{'forcemill, ms':>15}{'LAMMPS, ms':>12}{'ratio':>8}")
    for name, (file, style, atoms) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            step = theirs(potentials / file, style, atoms, Path(folder))
        call = ours(potentials / file, atoms)
        print(f"{name:12}{1e3 * call:15.2f}{1e3 * step:12.2f}{call / step:8.2f}")
