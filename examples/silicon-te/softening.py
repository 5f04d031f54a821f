"""Plot how diamond silicon softens with the electron temperature: python softening.py POTENTIAL PICTURE."""

import sys
from pathlib import Path

import numpy as np
from ase.build import bulk
from ase.optimize import BFGS
from ase.units import GPa
from matplotlib.figure import Figure
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms
from scipy.optimize import minimize_scalar

import forcemill

COLD = bulk("Si", a=5.43, cubic=True)
SAMPLED = 5.1, 5.9  # Å, the lattice constants of the data
STRAIN = 0.002


def phonons(displaced, forces):
    """Return the optical mode at Γ and the transverse acoustic one at X in THz, negative if unstable."""
    cell = PhonopyAtoms(COLD.get_chemical_symbols(), cell=COLD.cell, positions=COLD.positions)
    model = Phonopy(cell, np.eye(3, dtype=int), primitive_matrix="F")
    step = displaced.positions[0] - COLD.positions[0]
    model.dataset = {"natom": 8, "first_atoms": [{"number": 0, "displacement": step, "forces": forces}]}
    model.produce_force_constants()
    model.run_qpoints([[0, 0, 0], [0.5, 0, 0.5]])
    at_gamma, at_x = model.qpoints.frequencies
    return at_gamma[-1], at_x[0]


def elasticity(calculator):
    """Return the lattice constant (Å) and C11, C12 and C44 (GPa); NaN if it lies beyond the data."""
    a = minimize_scalar(lambda a: calculator.get_potential_energy(bulk("Si", a=a)), bounds=SAMPLED).x
    if not SAMPLED[0] + 0.01 < a < SAMPLED[1] - 0.01:
        return [np.nan] * 4

    def stress(size):
        atoms = bulk("Si", a=a)
        atoms.set_cell(atoms.cell @ [[1 + size, 0, 0], [0, 1, size / 2], [0, size / 2, 1]], scale_atoms=True)
        atoms.calc = calculator
        BFGS(atoms, logfile=None).run(fmax=1e-5, steps=100)
        return atoms.get_stress() / GPa

    slopes = (stress(STRAIN) - stress(-STRAIN)) / (2 * STRAIN)
    return [a, *slopes[[0, 1, 3]]]


def predicted(potential, te, displaced):
    calculator = forcemill.Calculator(potential, te=te)
    return [*phonons(displaced, calculator.get_forces(displaced)), *elasticity(calculator)]


def plot(temperatures, curves, dft, path):
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    modes, constants, lattice = figure.subplots(1, 3, sharex=True)
    for column, name in enumerate(("optical, Γ", "transverse acoustic, X")):
        (line,) = modes.plot(temperatures, curves[:, column], label=name)
        modes.plot(list(dft), [each[column] for each in dft.values()], "o", color=line.get_color())
    modes.axhline(0, color="grey", linewidth=0.5)
    modes.set(ylabel="Frequency (THz)", title="Phonons at 5.43 Å; points are DFT")
    constants.plot(temperatures, curves[:, 3:], label=["C11", "C12", "C44"])
    constants.set(ylabel="GPa", title="Elastic constants, relaxed")
    lattice.plot(temperatures, curves[:, 2])
    lattice.set(xticks=[0, 10000, 20000], ylabel="Å", title="Lattice constant")
    modes.legend(frameon=False, loc="center right")
    constants.legend(frameon=False)
    figure.supxlabel("Electron temperature (K)", fontsize="medium")
    figure.savefig(path, dpi=100)


def main(potential_path, picture):
    potential = forcemill.read_potential(potential_path)
    frames = forcemill.read_structures(Path(__file__).with_name("displaced.extxyz"))
    dft = {atoms.info["te"]: phonons(atoms, atoms.get_forces()) for atoms in frames}
    temperatures = np.linspace(min(dft), max(dft), 25)
    plot(temperatures, np.array([predicted(potential, te, frames[0]) for te in temperatures]), dft, picture)
    names = "Te (K)", "DFT Γ", "DFT X", "Γ (THz)", "X (THz)", "a (Å)", "C11", "C12", "C44"
    print("".join(f"{name:>10}" for name in names))
    for te, modes in dft.items():
        print("".join(f"{value:10.2f}" for value in (te, *modes, *predicted(potential, te, frames[0]))))


if __name__ == "__main__":
    main(*sys.argv[1:])
