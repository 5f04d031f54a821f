"""Small learned models with random coefficients, and a structure to try them on."""

import numpy as np
from ase.build import bulk

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.linear import coefficient_count
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.learned.symmetry import SymmetryFunctions
from forcemill.engine.potential import Potential
from forcemill.families.fit import check_model, fit_potential
from forcemill.fitting.labels import predict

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
    values[:, 1 + descriptor.size :] /= 30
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


def labelled(teacher, count, offset=-3.0):
    """Strained and rattled cells with the teacher's labels, and ``offset`` eV more for each atom."""
    frames = []
    for seed in range(count):
        atoms, rng = salt(seed), np.random.default_rng(seed)
        atoms.set_cell(atoms.cell @ (np.eye(3) + rng.uniform(-0.04, 0.04, (3, 3))), scale_atoms=True)
        atoms.symbols[: seed % 3] = "Cl"
        frames.append(Frame.from_atoms(atoms))
    for frame, labels in zip(frames, predict(teacher, frames), strict=True):
        frame.energy, frame.forces, frame.stress = (
            labels.energy + offset * len(frame),
            labels.forces,
            labels.stress,
        )
    return frames


def settings(family, cache=None, model=(), descriptors=(), **sections):
    """A configuration whose descriptor is that of ``bispectrum()``."""
    given = {"twojmax": 4, "weights": {"Na": 1.0, "Cl": 0.7}, "radii": {"Na": 0.5, "Cl": 0.46}}
    return {
        "model": {"family": family, "cutoff": 4.5, **dict(model)},
        "descriptors": {"bispectrum": given, "cache": cache and str(cache), **dict(descriptors)},
        **sections,
    }


def fitted(frames, family, previous=None, folder=None, **changes):
    config = complete(settings(family, **changes))
    check_model(config)
    return fit_potential(frames, config, previous=previous, folder=folder)
