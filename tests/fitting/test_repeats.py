"""A repeated cell is computed once, and costs what the whole frame does."""

from dataclasses import replace

import models
import numpy as np
import pytest
from ase.build import bulk, make_supercell
from ase.calculators.emt import EMT

from forcemill.base.frames import Frame
from forcemill.fitting.repeats import folded
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting

WEIGHTING = Weighting(energy=30, stress=5)


def repeated(matrix, symbols="Ni2", seed=0):
    """Return a labelled supercell of a rattled cell of two atoms, with its atoms shuffled and unwrapped."""
    random, unit = np.random.default_rng(seed), bulk("Ni", orthorhombic=True)
    unit.symbols = symbols
    unit.rattle(0.1, rng=random)
    atoms = make_supercell(unit, matrix)
    atoms = atoms[random.permutation(len(atoms))]
    atoms.positions += random.integers(-2, 3, (len(atoms), 3)) @ atoms.cell
    atoms.calc = EMT()
    atoms.get_stress()
    names = dict(zip(("Ni", "Al"), models.ELEMENTS, strict=True))
    return replace(Frame.from_atoms(atoms), species=tuple(map(names.get, atoms.symbols)))


@pytest.mark.parametrize("matrix", [np.diag([3, 2, 2]), [[2, 1, 0], [-1, 2, 1], [0, 0, 3]]])
@pytest.mark.parametrize("symbols", ["Ni2", "NiAl"])
def test_the_cost_and_its_derivatives_stay(matrix, symbols):
    frame, potential = repeated(matrix, symbols), models.model("meam")
    assert len(folded(frame, WEIGHTING).frame) == 2
    whole, small = (Target(potential, [frame], WEIGHTING, folds_repeats=each) for each in (False, True))
    for ours, theirs in zip(*(each.normal_equations(each.start) for each in (small, whole)), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-8 * np.abs(theirs).max())
    for ours, theirs in zip(*(each.predictions(each.start)[0] for each in (small, whole)), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-8)


def test_one_atom_that_differs_keeps_the_frame_whole():
    frame = repeated(np.diag([3, 2, 2]))
    last = np.arange(len(frame))[:, None] == len(frame) - 1
    for change in (
        {"positions": frame.positions + 2e-4 * last},
        {"forces": frame.forces + 0.01 * last},
        {"species": (*frame.species[:-1], models.ELEMENTS[1])},
    ):
        assert folded(replace(frame, **change), WEIGHTING).sites is None
