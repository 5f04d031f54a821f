"""Induced dipoles against closed forms, and the damped sums against Ewald's."""

from dataclasses import replace

import needs
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ionic_cases import CHARGE, DIPOLES, KAPPA, magnesia, magnesia_cells, rock_salt
from numpy.testing import assert_allclose

import forcemill
from forcemill.base.frames import Frame
from forcemill.cli.main import main
from forcemill.engine.batch import Batch
from forcemill.engine.ionic.charges import COULOMB_CONSTANT, Charges, charges_in, coulomb_term
from forcemill.engine.ionic.dipoles import DipoleTerm, fractional_anisotropy
from forcemill.engine.ionic.ewald import errors_against_ewald, ewald_sum, review_charges
from forcemill.engine.parameters import constant
from forcemill.engine.potential import Potential
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting
from forcemill.formats.native import write_native


def unit_charges(kappa, cutoff, variant="wolf"):
    return Charges({"Mg": constant(1), "O": constant(-1)}, constant(kappa), cutoff, variant)


def bare_dimer(alpha, distance):
    """Two equally polarisable ions, with a cutoff so far out that Coulomb's law is left."""
    charges = unit_charges(0.0, 3000.0, "dipole")
    dipoles = DipoleTerm.of(charges, [constant(value) for value in (alpha, alpha, *[0] * 6)])
    calculator = forcemill.Calculator(Potential(("Mg", "O"), [dipoles]))
    return Atoms("MgO", [[0, 0, 0], [distance, 0, 0]], calculator=calculator)


def test_a_dimer_has_the_textbook_dipoles():
    alpha, r = 0.1, 2.0
    atoms, field = bare_dimer(alpha, r), COULOMB_CONSTANT / r**2
    dipole = alpha * field / (1 - 2 * alpha * COULOMB_CONSTANT / r**3)  # head to tail, they help each other
    assert_allclose(atoms.calc.get_property("dipoles", atoms), [[dipole, 0, 0]] * 2, atol=1e-7)
    assert atoms.get_potential_energy() == pytest.approx(-dipole * field, rel=1e-6)
    assert_allclose(atoms.calc.get_property("dipole_anisotropy", atoms), 1)


def test_the_catastrophe_sets_in_where_theory_puts_it():
    critical = (2 * 0.1 * COULOMB_CONSTANT) ** (1 / 3)
    atoms = bare_dimer(0.1, 1.01 * critical)
    energy = atoms.get_potential_energy()
    atoms.positions[1, 0] = 0.99 * critical
    with pytest.raises(forcemill.InputError, match="polarisation catastrophe"):
        atoms.get_forces()
    atoms.positions[1, 0] = 1.01 * critical
    assert atoms.get_potential_energy() == pytest.approx(energy)


def test_a_perfect_crystal_does_not_hide_a_catastrophe():
    atoms = rock_salt(rattle=0)
    atoms.calc = forcemill.Calculator(magnesia(alpha_O=2.0))
    with pytest.raises(forcemill.InputError, match="polarisation catastrophe"):
        atoms.get_forces()


@pytest.mark.parametrize("alpha", [2.0, -0.1])
def test_a_fit_rejects_the_step_to_an_impossible_polarisability(alpha):
    potential = magnesia()
    target = Target(potential, magnesia_cells(potential, 2), Weighting())
    step = np.where(np.array(target.names) == "alpha_O", alpha, target.start)
    assert target.cost(step) == target.normal_equations(step).cost == np.inf
    assert target.cost(target.start) < 1e-18


def test_the_last_solution_does_not_change_the_next():
    atoms = rock_salt()
    atoms.calc = forcemill.Calculator(magnesia())
    atoms.get_forces()
    atoms.rattle(0.05, seed=1)
    assert_allclose(atoms.get_forces(), forcemill.Calculator(magnesia()).get_forces(atoms), atol=1e-10)
    assert atoms.get_potential_energies().sum() == pytest.approx(atoms.get_potential_energy())
    dipoles = atoms.calc.get_property("dipoles", atoms)
    assert not dipoles[atoms.symbols == "Mg"].any() and dipoles[atoms.symbols == "O"].all()


def test_anisotropy_is_that_of_the_eigenvalues():
    frame = Frame.from_atoms(rock_salt())
    bonds = Batch([frame], ("Mg", "O"), 3.5).bonds()
    dipoles = np.random.default_rng(0).normal(size=(8, 3))
    for atom, found in enumerate(fractional_anisotropy(dipoles, bonds)):
        near = dipoles[bonds.neighbours[bonds.centres == atom]]
        values = np.linalg.eigvalsh(near.T @ near)
        assert found == pytest.approx(
            np.sqrt(1.5 * np.sum((values - values.mean()) ** 2) / (values @ values))
        )
    assert_allclose(fractional_anisotropy(dipoles[:, :1] * [1, 2, 3], bonds), 1)


def test_a_perfect_crystal_has_no_dipoles_and_no_anisotropy():
    atoms, calculator = rock_salt(rattle=0), forcemill.Calculator(magnesia())
    assert np.abs(calculator.get_property("dipoles", atoms)).max() < 1e-11
    assert not calculator.get_property("dipole_anisotropy", atoms).any()


def test_a_stored_dipole_potential_opens():
    potential = forcemill.read_potential(needs.ROOT / "tests/samples/potential-dipole-v1.json")
    found, expected = (forcemill.Calculator(each).get_forces(rock_salt()) for each in (potential, magnesia()))
    assert_allclose(found, expected, atol=1e-10)
    assert charges_in(potential.terms).values == potential.terms[-1].charges.values


def test_dipoles_go_to_imd_and_potfit_but_not_to_lammps(tmp_path, capsys):
    write_native(tmp_path / "potential.json", magnesia())
    words = ["export", str(tmp_path / "potential.json"), "--out", str(tmp_path), "--format"]
    assert main([*words, "lammps"]) == 2 and "--format imd" in capsys.readouterr().err
    assert main([*words, "imd"]) == 0 and main([*words, "potfit"]) == 0
    (path,) = tmp_path.glob("*_charges.imd")
    lines = {line.split()[0]: list(map(float, line.split()[1:])) for line in path.read_text().splitlines()}
    assert lines["charge"] == pytest.approx([CHARGE, -CHARGE], rel=1e-4) and lines["ew_kappa"] == [KAPPA]
    assert lines["dp_alpha"] + lines["dp_b"] + lines["dp_c"] == pytest.approx([*DIPOLES.values()], rel=1e-4)
    again = forcemill.read_potential(tmp_path / "potential.potfit")
    found, expected = (forcemill.Calculator(each).get_forces(rock_salt()) for each in (again, magnesia()))
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("structure", "nearest", "madelung"),
    [
        ("rocksalt", 1 / 2, 1.747565),
        ("cesiumchloride", 3**0.5 / 2, 1.762675),
        ("zincblende", 3**0.5 / 4, 1.638055),
    ],
)
def test_ewald_gives_madelung_constants(structure, nearest, madelung):
    energy, _ = ewald_sum(unit_charges(0.2, 10), Frame.from_atoms(bulk("MgO", structure, a=4.0)))
    assert -energy * 4.0 * nearest / COULOMB_CONSTANT == pytest.approx(madelung, abs=2e-6)


def test_a_long_damped_sum_is_ewalds():
    assert max(errors_against_ewald(unit_charges(0.12, 30), Frame.from_atoms(rock_salt()))) < 1e-4


@pytest.mark.parametrize(
    ("kappa", "cutoff", "warned"), [(0.21, 10.5, False), (0.02, 5, True), (0.7, 10.5, True)]
)
def test_an_unconverged_sum_is_warned_of(kappa, cutoff, warned, caplog):
    potential = Potential(("Mg", "O"), [coulomb_term(unit_charges(kappa, cutoff))])
    review_charges(potential, [Frame.from_atoms(rock_salt())])
    assert ("has not converged" in caplog.text) == warned and "charged" not in caplog.text


def test_a_charged_cell_is_warned_of(caplog):
    whole, vacancy = rock_salt(), rock_salt()[1:]
    review_charges(magnesia(), [Frame.from_atoms(whole), replace(Frame.from_atoms(vacancy), origin="OUTCAR")])
    assert "1 of 2 cells are charged (OUTCAR: -1.25 e)" in caplog.text
    caplog.clear()
    calculator = forcemill.Calculator(magnesia())
    for atoms in (whole, vacancy, whole, vacancy):
        calculator.get_forces(atoms)
    assert caplog.text.count("The cell is charged") == 1
