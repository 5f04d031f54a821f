"""Small learned models with random coefficients, and a structure to try them on."""

import numpy as np
from ase.build import bulk

from forcemill.frames import Frame
from forcemill.potentials.learned.bispectrum import Bispectrum
from forcemill.potentials.learned.network import Network, NetworkTerm
from forcemill.potentials.learned.snap import SnapTerm, coefficient_count
from forcemill.potentials.learned.symmetry import SymmetryFunctions
from forcemill.potentials.potential import Potential

ELEMENTS = ("Na", "Cl")
FUNCTIONS = SymmetryFunctions(
    ELEMENTS,
    cutoff=4.4,
    g1=True,
    g2=((0.3, 0.0), (2.0, 2.6)),
    g3=(1.2,),
    g4=((1, 1, 0.02), (2.5, -1, 0.0), (16, 1, 0.02)),
    g5=((4, -1, 0.02), (1, 0.5, 0.1)),
)


def salt(seed=0):
    """Eleven atoms, so that the last group of vector lanes is not full, in a cell thinner than the cutoff."""
    atoms = bulk("NaCl", "rocksalt", 5.2).repeat((1, 2, 3))
    del atoms[3]
    atoms.rattle(0.2, seed=seed)
    return atoms


def salt_frame(seed=0):
    return Frame.from_atoms(salt(seed))


def bispectrum(**changes):
    settings = {"rcutfac": 4.5, "twojmax": 4, "radii": (0.5, 0.46), "weights": (1.0, 0.7)}
    return Bispectrum(ELEMENTS, **settings | changes)


def snap(quadratic=False, **changes):
    descriptor = bispectrum(**changes)
    values = np.random.default_rng(1).normal(0, 1e-2, (2, coefficient_count(descriptor.size, quadratic)))
    return Potential(ELEMENTS, [SnapTerm.of(descriptor, values)])


def network(descriptor=None, activation="tanh", members=3, dropout=0.0, widths=(5, 4)):
    descriptor, rng = descriptor or bispectrum(), np.random.default_rng(2)
    values = descriptor.values(descriptor.environments(salt_frame()))
    sides = list(zip([descriptor.size, *widths], [*widths, 1], strict=True))
    networks = {
        element: Network(
            values.mean(axis=0),
            values.std(axis=0) + 0.1,
            [
                (rng.normal(0, 0.3, (members, *shape)), rng.normal(0, 0.3, (members, shape[1])))
                for shape in sides
            ],
        )
        for element in ELEMENTS
    }
    masks = [(rng.random((6, width)) >= dropout) * 1.0 for width in widths] if dropout else []
    return Potential(ELEMENTS, [NetworkTerm(descriptor, activation, networks, dropout, masks)])
