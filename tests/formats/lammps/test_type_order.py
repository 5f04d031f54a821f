import needs
import pytest
from ase.calculators.emt import EMT
from labelled import cells

import forcemill
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.session import Session

ALLOY = [frame.to_atoms() for frame in cells(("Al", "Ni"), EMT(), 6, a=3.8)]


@pytest.mark.parametrize("family", ["meam", "eam/fs", "snap"])
def test_lammps_gives_the_same_forces_in_either_order_of_types(family, tmp_path):
    needs.package("lammps")
    quick = {"solver": {"method": "lm", "max_iterations": 3}, "uncertainty": {"ensemble": "none"}}
    potential = forcemill.fit(ALLOY, model={"family": family}, fit={"data_targets": False}, **quick).potential
    forcemill.export(potential, tmp_path, types=["Ni", "Al"])
    atoms = ALLOY[0].copy()
    with Session(tmp_path, ["Ni", "Al"]) as lammps:
        forces = lammps.compute(Frame.from_atoms(atoms)).forces
    assert forces == pytest.approx(forcemill.Calculator(potential).get_forces(atoms), abs=2e-3)
    assert ("Do not reorder" in (tmp_path / "pair.in").read_text()) == (family == "meam")
    with pytest.raises(forcemill.InputError, match="name each of Al, Ni once"):
        forcemill.export(potential, tmp_path, types=["Ni"])
