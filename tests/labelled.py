"""Small model-labelled data sets."""

from dataclasses import replace

import numpy as np
from ase.build import bulk

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.families.fit import fit_potential


def cells(elements, calculator, count=12, seed=0, structure="fcc", a=3.7, repeat=(2, 2, 3), rattle=0.15):
    """Strained and rattled cells of random composition, labelled by an ASE calculator."""
    rng = np.random.default_rng(seed)
    frames = []
    for number in range(count):
        atoms = bulk(elements[0], structure, a=a).repeat(repeat)
        shares = (
            np.eye(len(elements))[number] if number < len(elements) else rng.dirichlet([2] * len(elements))
        )
        atoms.symbols = rng.choice(elements, len(atoms), p=shares)
        strain = np.eye(3) * rng.uniform(0.95, 1.09) + rng.uniform(-0.03, 0.03, (3, 3))
        atoms.set_cell(atoms.cell @ strain, scale_atoms=True)
        atoms.positions += rng.uniform(-1, 1, (len(atoms), 3)) * 2 * rattle * rng.uniform(0.3, 1)
        atoms.calc = calculator
        labels = dict(
            energy=atoms.get_potential_energy(), forces=atoms.get_forces(), stress=atoms.get_stress()
        )
        frames.append(replace(Frame.from_atoms(atoms), **labels, origin=f"cell {number}"))
    return frames


def fit(frames, previous=None, **settings):
    return fit_potential(
        frames, complete({"uncertainty": {"ensemble": "none"}, **settings}), previous=previous
    )
