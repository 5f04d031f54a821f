from itertools import product

import needs
import numpy as np
import pytest
from ace_models import alloy, random_ace

from forcemill import Calculator
from forcemill.base.frames import Frame
from forcemill.engine.core import core_term
from forcemill.engine.external.lammps.session import Session
from forcemill.formats.lammps.export import write_for_users


@pytest.mark.parametrize(("elements", "embedded"), [(1, False), (1, True), (2, True), (3, False)])
def test_lammps_gives_the_same_energy_and_grades_the_atoms(elements, embedded, tmp_path):
    needs.lammps_with("pace/extrapolation")
    potential = random_ace(elements, embedded, each_rank=60 // elements**2)
    if embedded:
        potential.terms.append(
            core_term(potential.elements, dict.fromkeys(product(potential.elements, repeat=2), 2.4))
        )
    data = [alloy(potential.elements, seed=seed) for seed in range(20)]
    write_for_users(potential, tmp_path, [*map(Frame.from_atoms, data)])
    (tmp_path / "extrapolation.in").replace(tmp_path / "pair.in")
    squeezed = data[0].copy()
    squeezed.set_cell(0.85 * squeezed.cell, scale_atoms=True)
    grades = []
    with Session(tmp_path, potential.elements) as lammps:
        for atoms in (*data[:6], squeezed):
            lammps.load(Frame.from_atoms(atoms))
            lammps.run("thermo_style custom pe c_gamma\nrun 0 post no")
            assert lammps.thermo("pe") == pytest.approx(
                Calculator(potential).get_potential_energy(atoms), abs=1e-6
            )
            grades.append(lammps.thermo("c_gamma"))
    assert np.max(grades[:-1]) == pytest.approx(1, abs=1e-3) and grades[-1] > 10
