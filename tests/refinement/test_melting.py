"""The temperatures of exploration, against the known melting points of published potentials."""

import needs
import pytest
from ase.build import bulk

import forcemill
from forcemill.api.configuration import complete
from forcemill.refinement.melting import melting_point_for_exploring
from forcemill.validation.subject import Subject


@pytest.mark.parametrize(
    ("file", "crystal", "known"),
    [
        ("Cu_mishin1.eam.alloy", bulk("Cu", a=3.615), 1327),
        ("Si.sw", bulk("Si"), 1690),
        ("SiC_Erhart-Albe.tersoff", bulk("C"), 4400),  # real diamond; its bulk modulus suggests 2000 K
    ],
)
def test_the_melting_point_is_roughly_right_for_metals_and_for_covalent_crystals(file, crystal, known):
    subject = Subject.of_potential(
        forcemill.read_potential(needs.lammps_potential(file)), complete({}).validate
    )
    assert melting_point_for_exploring(subject, crystal) == pytest.approx(known, rel=0.3)
