"""Compare the universal models that come with sevenn and chgnet with DFT, and time them.

    python benchmarks/teachers.py ../shared/data/dft [MODEL ...]

Forces are compared on three training frames of each set. The elastic constants of DFT are those of the sets'
strained cells, with the ions clamped, and each model's are taken at its own lattice constant.
"""

import sys
import time
from pathlib import Path

import numpy as np
from ase import units
from ase.build import bulk
from scipy.optimize import newton

from forcemill import read_structures
from forcemill.refinement.labellers.universal import ChgNet, SevenNet

MODELS = [(SevenNet, "7net-l3i5"), (SevenNet, "7net-0"), (SevenNet, "7net-mf-0"), (ChgNet, "0.3.0")]
SETS = ("mo", "ta", "ti", "si", "mgo", "cu")
# The lattice, its constant in Å, and C11, C12 and C44 in GPa.
CRYSTALS = {
    "Mo": ("bcc", 3.168, (479, 164, 108)),
    "Ta": ("bcc", 3.316, (263, 158, 73)),
    "Cu": ("fcc", 3.616, (172, 139, 85)),
    "Si": ("diamond", 5.469, (153, 57, 99)),
}
STRAIN = 0.01


def some_frames(path):
    """Return three frames, spread over those with sizeable forces and at most 108 atoms."""
    frames = [
        atoms for atoms in read_structures(path) if 0.2 < atoms.get_forces().std() < 2 and len(atoms) <= 108
    ]
    return [frames[len(frames) * sixths // 6] for sixths in (1, 3, 5)]


def elastic_constants(calculator, element):
    lattice, guess, _ = CRYSTALS[element]

    def stress(constant, along=0.0, shear=0.0):
        atoms = bulk(element, lattice, a=constant)
        strain = np.array([[along, 0, 0], [0, 0, shear / 2], [0, shear / 2, 0]])
        atoms.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)
        atoms.calc = calculator
        return atoms.get_stress() / units.GPa

    constant = newton(lambda constant: stress(constant)[0], guess, x1=1.005 * guess, tol=1e-3)
    slopes = (stress(constant, STRAIN, STRAIN) - stress(constant, -STRAIN, -STRAIN)) / (2 * STRAIN)
    return np.array([slopes[0], slopes[1:3].mean(), slopes[3]])


def main(folder, wanted):
    sets = {name: some_frames(folder / f"{name}-train.extxyz.gz") for name in SETS}
    for kind, model in (each for each in MODELS if not wanted or each[1] in wanted):
        labeller = kind(kind.code, {"model": model, "device": "cpu"})
        calculator = labeller.create()
        print(labeller.title)
        misses = []
        for element, (_, _, known) in CRYSTALS.items():
            found = elastic_constants(calculator, element)
            misses += list(abs(found / known - 1))
            print(f"  {element}: {found.round()} GPa, DFT {known}")
        print(f"  mean error of the elastic constants: {np.mean(misses):.0%}")
        began, errors = time.process_time(), {}
        for name, frames in sets.items():
            gaps = np.concatenate(
                [calculator.get_forces(atoms.copy()) - atoms.get_forces() for atoms in frames]
            )
            errors[name] = round(float(np.sqrt(np.mean(gaps**2))), 3)
        atoms = sum(len(frame) for frames in sets.values() for frame in frames)
        print(f"  force RMSE in eV/Å: {errors}, mean {np.mean(list(errors.values())):.3f}")
        print(
            f"  {1000 * (time.process_time() - began) / atoms:.0f} CPU ms for each of {atoms} atoms",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
