"""An fcc crystal of nearest-neighbour springs has every static property in closed form."""

import numpy as np
import pytest
from ase import units
from ase.build import bulk
from pytest import approx
from scipy.spatial.transform import Rotation

from forcemill.validation.crystals.cells import deformed

DEPTH, BOND = 0.4, 2.5  # eV, Å
SPRING = 2 * DEPTH * 1.5**2  # eV/Å²
EDGE = BOND * 2**0.5
C44 = SPRING / EDGE / units.GPa  # = C12 = C11 / 2
STATIC = ["equation_of_state", "ranking", "elastic", "phonons", "vacancies", "surfaces", "stacking_fault"]


@pytest.fixture(scope="module")
def fcc(springs, validated):
    return validated(springs(), [{"formula": "Cu", "structure": "fcc"}], STATIC, supercell_atoms=100)


def test_lattice_and_cohesion(fcc):
    assert fcc["lattice_constants"] == approx([EDGE] * 3, abs=1e-5)
    assert fcc["cohesive_energy"] == approx(6 * DEPTH)
    assert fcc["crystal"]["space_group"] == "Fm-3m"


def test_elastic_tensor_and_moduli(fcc):
    expected = C44 * (np.eye(6) + np.pad(np.ones((3, 3)), (0, 3)))
    assert np.array(fcc["elastic_constants"]) == approx(expected, rel=1e-3)
    assert fcc["born_stable"] is True
    assert fcc["bulk_modulus"] == approx(4 / 3 * C44, rel=1e-3)
    assert fcc["shear_modulus"] == approx((4 / 5 + 5 / 7) / 2 * C44, rel=1e-3)


def test_equation_of_state(fcc):
    curve = fcc["equation_of_state"]
    assert curve["volume"] == approx(EDGE**3 / 4, rel=1e-4)
    assert curve["bulk_modulus"] == approx(4 / 3 * C44, rel=1e-3)
    assert curve["bulk_modulus_derivative"] == approx(1 + 1.5 * BOND, rel=0.01)


def test_phonons(fcc):
    top = np.sqrt(8 * SPRING / 63.546) * units.s / (2e12 * np.pi)
    assert fcc["phonon_max_thz"] == approx(top, rel=1e-3)
    assert fcc["phonon_min_thz"] == 0
    first_leg = fcc["phonons"]["dispersion"][0]
    assert first_leg["labels"] == ["Γ", "X"]
    assert first_leg["distances"][-1] == approx(2 * np.pi / EDGE, rel=1e-4)
    assert first_leg["frequencies"][-1] == approx([top / 2**0.5, top / 2**0.5, top], rel=1e-3)
    dos, thermal = fcc["phonons"]["dos"], fcc["phonons"]["thermal"]
    assert np.trapezoid(dos["states"], dos["frequencies"]) == approx(3, rel=0.01)
    assert thermal["heat_capacity"][-1] == approx(3, rel=0.01)
    mean_frequency = np.average(dos["frequencies"], weights=dos["states"]) * 1e12
    assert thermal["free_energy"][0] == approx(1.5 * units._hplanck * units.J * mean_frequency, rel=0.01)


def test_defects_cost_their_broken_bonds(fcc):
    assert fcc["vacancy_formation_energy"] == approx(6 * DEPTH)
    unit = DEPTH / EDGE**2 * units.m**2 / units.J
    assert fcc["surface_energies"] == approx({"100": 4 * unit, "110": 18**0.5 * unit, "111": 12**0.5 * unit})


def test_stacking_costs_nothing_but_sliding_does(fcc):
    assert fcc["structure_energies"]["hcp"] == approx(0, abs=1e-6)
    assert fcc["structure_energies"]["diamond"] == approx(4 * DEPTH)
    assert fcc["stacking_fault"]["plane"] == "111"
    assert sorted(np.abs(fcc["stacking_fault"]["slip"])) == approx([1 / 6, 1 / 6, 1 / 3], abs=1e-4)
    assert fcc["stacking_fault_energy"] == approx(0, abs=1e-4)
    assert fcc["unstable_stacking_fault_energy"] >= max(fcc["stacking_fault"]["energies"]) > 0.01


def test_any_cell_of_the_crystal_serves(fcc, springs, validated):
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    given = deformed(bulk("Cu", a=3.7).repeat((1, 2, 3)), turn.T)
    result = validated(springs(), {"odd": given}, ["elastic", "surfaces"])
    assert result["lattice_constants"] == approx([BOND, 2 * BOND, 3 * BOND], abs=1e-4)
    assert result["surface_energies"] == approx(fcc["surface_energies"])
    assert np.array(result["elastic_constants_standard"]) == approx(
        np.array(fcc["elastic_constants"]), rel=1e-3
    )
    # In the given axes, C11 is the stiffness along the crystal direction that x now is.
    along_x = C44 * (3 - (turn[0] ** 4).sum())
    assert result["elastic_constants"][0][0] == approx(along_x, rel=1e-3)


def test_hexagonal_crystal(springs, validated):
    crystal = {"formula": "Cu", "structure": "hcp", "a": 2.6, "c": 4.0}
    result = validated(springs(), [crystal], ["elastic", "surfaces", "stacking_fault"])
    assert result["lattice_constants"] == approx([BOND, BOND, BOND * (8 / 3) ** 0.5], abs=1e-4)
    # Born and Huang's ratios for central springs, which hold only if the ions relax.
    rows = {row["property"]: row["value"] for row in result["comparison"]}
    constants = np.array([rows[name] for name in ("C33", "C11", "C12", "C13", "C44")])
    assert constants == approx(C44 / 12 * np.array([32, 29, 11, 8, 8]), rel=2e-3)
    assert list(result["surface_energies"]) == ["0001", "10-10", "11-20"]
    assert result["stacking_fault"]["plane"] == "0001"


def test_compound_of_like_atoms(springs, validated):
    """If both elements bind alike, the compound costs nothing and its vacancies are the element's."""
    crystal = {"formula": "Cu3Au", "structure": "L1_2", "a": 3.6}
    names = ["formation", "vacancies"]
    result = validated(springs(elements=("Cu", "Au")), [crystal, {"formula": "Au", "a": 3.6}], names)
    assert result["formation_energy"] == approx(0, abs=1e-8)
    assert result["formation_from"] == {"Cu": "fcc", "Au": "Au"}
    assert result["vacancy_formation_energy"] == approx({"Cu": 6 * DEPTH, "Au": 6 * DEPTH})
    assert result["other_crystals"]["Au"]["vacancy_formation_energy"] == approx(6 * DEPTH)
