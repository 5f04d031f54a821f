import numpy as np
import pytest
from potfit_inputs import labelled

from forcemill.base.frames import Frame
from forcemill.engine.ionic.charges import (
    COULOMB_CONSTANT,
    DAMPED,
    Charges,
    charges_of,
    coulomb_term,
    neutralising_charge,
)
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.potential import Potential


def salt(variant, cutoff=16.0):
    sodium = Parameter("charge_Na", 1.0)
    values = {"Na": sodium, "Cl": neutralising_charge("charge_Cl", [sodium], [1, 1])}
    return Charges(values, constant(0.22), cutoff, variant)


@pytest.mark.parametrize("variant", DAMPED)
def test_rock_salt_gives_the_madelung_constant(variant):
    distance = 2.8
    cell = Frame(("Na", "Cl"), np.array([[0, 0, 0], [distance, 0, 0]]), distance * (1 - np.eye(3)))
    labelled(Potential(("Na", "Cl"), [coulomb_term(salt(variant))]), [cell])
    assert -cell.energy * distance / COULOMB_CONSTANT == pytest.approx(1.747565, abs=1e-4)


@pytest.mark.parametrize(("variant", "order"), [("wolf", 2), ("dsf", 2), ("dipole", 3)])
def test_the_pair_energy_vanishes_smoothly_at_the_cutoff(variant, order):
    pair = coulomb_term(salt(variant, 6.0)).functions["pair"]["Na", "Cl"]
    near, nearer = pair([6 - 0.02, 6 - 0.01])
    assert near / nearer == pytest.approx(2**order, rel=0.02)


def test_the_charges_come_back_out_of_their_term():
    charges = salt("dsf")
    assert vars(charges_of(coulomb_term(charges))) == vars(charges)


def test_the_last_charge_keeps_the_composition_neutral():
    others = [Parameter("Mg", 2.0), Parameter("Al", 3.0)]
    oxygen = neutralising_charge("O", others, [1, 2, 4])
    assert oxygen.value == -2
    others[0].value = 1.0
    assert oxygen.at() == -1.75
