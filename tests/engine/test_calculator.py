"""Neighbour lists against ASE's, and the calculator's bookkeeping."""

import copy

import models
import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from ase.neighborlist import neighbor_list
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import forcemill
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch


@given(st.integers(0, 10**6), st.integers(1, 25), st.tuples(*[st.booleans()] * 3), st.floats(0.5, 6))
def test_neighbours_are_ases(seed, count, pbc, cutoff):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(2.5, 9, 3) * rng.choice([-1, 1], 3)) + rng.uniform(-0.8, 0.8, (3, 3))
    atoms = Atoms(f"Si{count}", scaled_positions=rng.uniform(-1.5, 2.5, (count, 3)), cell=cell, pbc=pbc)
    bonds = Batch([Frame.from_atoms(atoms)], ["Si"], cutoff).bonds()

    def listed(centres, neighbours, vectors):
        return sorted(zip(centres, neighbours, *np.round(vectors, 6).T, strict=True))

    assert listed(bonds.centres, bonds.neighbours, bonds.vectors) == listed(
        *neighbor_list("ijD", atoms, cutoff)
    )


@pytest.mark.parametrize(
    ("positions", "cell", "message"),
    [
        ([[0, 0, 0], [1, 1, 1], [4, 0, 0]], 4 * np.eye(3), "frame 7: atoms 1 and 3 lie on top of each other"),
        ([[0, 0, 0]], 1e-3 * np.eye(3), "more than 20000 neighbours"),
        ([[0, 0, 0]], 0.2 * np.eye(3), "more than 20000 neighbours"),
        ([[0, 0, 0]], [[3, 0, 0], [0, 3, 0], [3, 3, 0]], "enclose no volume"),
        ([[0, 0, np.nan]], 4 * np.eye(3), "position is not finite"),
        ([[0, 0, 0]], np.full((3, 3), np.inf), "cell is not finite"),
    ],
)
def test_impossible_structures_are_refused(positions, cell, message):
    frame = Frame(
        ("Si",) * len(positions),
        np.array(positions, dtype=float),
        np.array(cell, dtype=float),
        origin="frame 7",
    )
    with pytest.raises(forcemill.InputError, match=message):
        Batch([frame], ["Si"], 5.0)


def test_a_reused_neighbour_list_misses_nothing():
    potential, rng = models.model("eam"), np.random.default_rng(0)
    atoms = models.crystal((3, 2, 2)).to_atoms()
    atoms.calc = forcemill.Calculator(potential)
    for step in range(60):
        atoms.positions += rng.normal(0, 0.02, (len(atoms), 3))
        if step > 20:
            atoms.set_cell(
                atoms.cell @ (0.997 * np.eye(3) + rng.normal(0, 0.004, (3, 3))), scale_atoms=step % 2
            )
        if step % 17 == 16:
            atoms.wrap()
            atoms.symbols[step // 17] = "Ge"
            del atoms[-1]
        assert_allclose(atoms.get_forces(), forcemill.Calculator(potential).get_forces(atoms), atol=1e-10)


def test_it_recovers_from_a_refused_structure_and_can_be_copied():
    calculator, atoms = forcemill.Calculator(models.model("adp")), models.crystal().to_atoms()
    energy, broken = calculator.get_potential_energy(atoms), atoms.copy()
    broken.positions[0] = broken.positions[1]
    with pytest.raises(forcemill.InputError):
        calculator.get_potential_energy(broken)
    assert (
        calculator.get_potential_energy(atoms)
        == copy.deepcopy(calculator).get_potential_energy(atoms)
        == energy
    )
    assert calculator.get_potential_energies(atoms).sum() == pytest.approx(energy)


def test_a_molecule_has_no_stress():
    with pytest.raises(PropertyNotImplementedError):
        forcemill.Calculator(models.model("pair")).get_stress(Atoms("Si2", [[0, 0, 0], [0, 0, 2.3]]))
