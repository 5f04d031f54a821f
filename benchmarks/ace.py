"""ACE's test errors with default settings, and its fits beside those of LAMMPS's fitpod and of ace-jax.

    python benchmarks/ace.py [--sets mo si ...]
    python benchmarks/ace.py --peers --sets mo [--ace-jax PATH/bin/aj]

Each fit is a whole process, from its start to the written potential, on one thread.
"""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path

import ase.io
import numpy as np
from common import FORCEMILL, data_file, read_json, timed
from md_cost import session_cost, step_cost

from forcemill import read_potential
from forcemill.data.sets import read_set
from forcemill.engine.external.lammps.session import Session
from forcemill.families.cost import typical_cell

# Test errors in meV/atom and eV/Å that ../shared/data/README.md records for an untuned fitpod.
RECORDED = {
    "mo": (8.5, 0.191),
    "si": (5.4, 0.127),
    "ta": (3.3, 0.066),
    "cu": (0.4, 0.012),
    "ti": (9.8, 0.297),
}
SETS = [*RECORDED, "nbmotaw", "inp"]
# By body order: the number of radial functions, and the angular degree.
POD_BODIES = {"three": (8, 5), "four": (6, 3), "five": (3, 3), "six": (0, 0), "seven": (0, 0)}
POD_CUTOFF = 5.0  # Å


def our_fit(name, folder, **settings):
    """Return the potential, its test errors in meV/atom and eV/Å, and what the run took."""
    files = {"references": [data_file(name, "train")], "holdout": [data_file(name, "test")]}
    (folder / "config.yaml").write_text(
        json.dumps({**files, "model": {"family": "ace"}, **settings}, default=str)
    )
    with tempfile.TemporaryDirectory() as out:
        run = timed([*FORCEMILL, "fit", "config.yaml", "--out", out], folder)
        test = read_json(Path(out, "fit.json"))["test"]
        return read_potential(out), (1e3 * test["energy_rmse"], test["force_rmse"]), run


def tell(title, size, errors, run, more=""):
    figures = f"{errors[0]:.2f} meV/atom, {errors[1]:.4f} eV/Å, " if errors else ""
    print(f"{title}: {size} functions, {figures}{run.cpu:.1f} CPU s, {run.mib:.0f} MiB{more}", flush=True)


def accuracy(name, folder):
    potential, errors, run = our_fit(name, folder)
    ratios = np.divide(errors, RECORDED.get(name, np.nan))
    beside = f"; {ratios[0]:.2f} and {ratios[1]:.2f} times POD's errors" * (name in RECORDED)
    tell(name, len(potential.terms[0].coefficients), errors, run, f", cutoff {potential.cutoff} Å{beside}")


def plain_copy(name, folder):
    """Write the training frames as the peers read them: upright cells, and no further keys."""
    (folder / "train").mkdir()
    frames = ase.io.read(data_file(name, "train"), ":")
    with (folder / "train/all.xyz").open("w") as file:
        for atoms in frames:
            cell, turn = atoms.cell.standard_form()
            lattice = " ".join(map(str, cell.ravel()))
            file.write(
                f'{len(atoms)}\nLattice="{lattice}" Properties=species:S:1:pos:R:3:forces:R:3 '
                f'energy={atoms.get_potential_energy()} stress="0 0 0 0 0 0 0 0 0" pbc="T T T"\n'
            )
            rows = np.hstack([atoms.get_positions(wrap=True) @ turn.T, atoms.get_forces() @ turn.T])
            file.writelines(
                f"{s} {' '.join(map(str, row))}\n" for s, row in zip(atoms.symbols, rows, strict=True)
            )
    return frames[0].symbols[0]


def pod_fit(element, folder):
    lines = [f"species {element}", "pbc 1 1 1", "rin 1.0", f"rcut {POD_CUTOFF}"]
    lines += ["number_of_environment_clusters 1", "twobody_number_radial_basis_functions 10"]
    for body, (radial, degree) in POD_BODIES.items():
        lines += [f"{body}body_number_radial_basis_functions {radial}", f"{body}body_angular_degree {degree}"]
    (folder / "pod.txt").write_text("\n".join(lines) + "\n")
    (folder / "data.txt").write_text(
        'file_format extxyz\nfile_extension xyz\npath_to_training_data_set "train"\n'
        "basename_for_output_files fit\n"
    )
    (folder / "pair.in").write_text(
        f"pair_style pod\npair_coeff * * pod.txt fit_coefficients.pod {element}\n"
    )
    (folder / "fit.in").write_text("units metal\nfitpod pod.txt data.txt\n")
    run = timed([Path(sys.executable).with_name("lmp"), "-in", "fit.in"], folder)
    return int(re.search(r"\d+", (folder / "fit_coefficients.pod").read_text())[0]), run


def errors_in(lammps, frames):
    found = [lammps.compute(frame) for frame in frames]
    energies = [(own.energy - frame.energy) / len(frame) for own, frame in zip(found, frames, strict=True)]
    forces = np.concatenate([own.forces - frame.forces for own, frame in zip(found, frames, strict=True)])
    return 1e3 * np.sqrt(np.mean(np.square(energies))), np.sqrt(np.mean(forces**2))


def peers(name, folder, ace_jax):
    test, element = read_set(data_file(name, "test")), plain_copy(name, folder)
    size, theirs = pod_fit(element, folder)
    cell = typical_cell(test)
    with Session(folder, [element]) as lammps:
        errors, cost = errors_in(lammps, test), session_cost(lammps, cell)
    tell(f"{name}, fitpod", size, errors, theirs, f", {cost:.0f} µs in MD")

    # The peers are given their cutoff, and fit neither properties nor an ensemble.
    alike = {"fit": {"data_targets": False}, "uncertainty": {"ensemble": "none"}}
    alike |= {"model": {"family": "ace", "cutoff": POD_CUTOFF}}
    potential, errors, ours = our_fit(name, folder, ace={"functions": size, "embedding": "linear"}, **alike)
    share = f", {step_cost(potential, cell):.0f} µs in MD; {ours.cpu / theirs.cpu:.2f} of fitpod's time"
    tell(f"{name}, of equal size", size, errors, ours, share)

    potential, errors, run = our_fit(name, folder, search={"max_cost": cost})
    size, cost = len(potential.terms[0].coefficients), step_cost(potential, cell)
    tell(f"{name}, within POD's cost", size, errors, run, f", {cost:.0f} µs in MD")
    if ace_jax:
        options = ["--order", "3", "--max-degree", "12", "--rcut", str(POD_CUTOFF), "--out", "jax"]
        run = timed([ace_jax, "fit", "--train", "train/all.xyz", *options], folder)
        tell(
            f"{name}, ace-jax", 211, None, run, f"; ours of equal size took {ours.cpu / run.cpu:.3f} of that"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--peers", action="store_true", help="for sets of one element")
    parser.add_argument("--ace-jax", type=Path, help="its command aj, from an environment of its own")
    options = parser.parse_args()
    for name in options.sets:
        with tempfile.TemporaryDirectory() as folder:
            if options.peers:
                peers(name, Path(folder), options.ace_jax)
            else:
                accuracy(name, Path(folder))
