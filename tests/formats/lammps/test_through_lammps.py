"""Styles that we do not compute go to LAMMPS, and tables behave as there beyond their ends."""

import shutil

import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.io import read

import forcemill
from forcemill import Calculator, InputError, read_potential
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.labelling import Labeller


def script(folder, text, *files):
    for name in files:
        shutil.copy(needs.lammps_potential(name), folder)
    (folder / "pair.in").write_text(text)
    return folder / "pair.in"


@pytest.fixture
def meam(tmp_path):
    return script(tmp_path, "pair_style meam\npair_coeff * * library.meam Ni4 NULL Ni4\n", "library.meam")


def test_library_meam_is_validated_and_stored(meam, tmp_path):
    """The library gives this nickel a = 3.52 Å and 4.45 eV."""
    forcemill.write_potential(read_potential(meam), tmp_path / "stored/potential.json")
    found = forcemill.validate(
        tmp_path / "stored", bulk("Ni", cubic=True), validate={"properties": ["elastic"]}
    ).properties
    assert (found["lattice_constants"][0], found["cohesive_energy"]) == pytest.approx((3.52, 4.45), abs=0.01)


def test_it_labels(meam, tmp_path):
    labeller = Labeller(complete({"labeller": {"potential": str(meam), "store": str(tmp_path / "labels")}}))
    labeller.label(frames := [Frame.from_atoms(bulk("Ni", a=3.52))])
    assert labeller.collect(frames).frames[0].energy == pytest.approx(-4.45, abs=0.01)


def test_reaxff_comes_in_ev_with_its_charges(tmp_path):
    path = script(tmp_path, "pair_style reaxff NULL\npair_coeff * * ffield.reax.cho C\n", "ffield.reax.cho")
    atoms = bulk("C", a=3.57, cubic=True).repeat(3)
    atoms.rattle(0.03, seed=0)
    atoms.calc, energies = Calculator(read_potential(path)), []
    slope = atoms.get_stress()[:3].sum() * atoms.get_volume()
    for factor in (1.0005, 0.9995):
        copy = atoms.copy()
        copy.set_cell(atoms.cell * factor, scale_atoms=True)
        energies.append(atoms.calc.get_potential_energy(copy))
    assert np.mean(energies) / len(atoms) == pytest.approx(-7.4, rel=0.15)  # measured for diamond
    assert (energies[0] - energies[1]) / 0.001 == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize(
    "line", ["pair_style python 3", "pair_style meam ; shell touch x", "pair_style mliap unified x.pkl"]
)
def test_nothing_that_runs_code_is_handed_over(line, tmp_path):
    needs.package("lammps")
    with pytest.raises(InputError):
        read_potential(script(tmp_path, f"# elements: Ni\n{line}\npair_coeff * * Ni\n"))


def test_what_lammps_refuses_is_told_in_its_words(tmp_path):
    needs.package("lammps")
    potential = read_potential(script(tmp_path, "pair_style meam\npair_coeff * * missing.meam Ni NULL Ni\n"))
    with pytest.raises(InputError, match="LAMMPS cannot compute this potential: Cannot open MEAM library"):
        Calculator(potential).get_potential_energy(bulk("Ni"))


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("short-table.adp", -2.49242),
        ("inf-at-zero.eam.alloy", -3.482147),
        ("meam", -14.154272),
        ("funcfl", -3.274457),
        ("zbl.tersoff.zbl", -37.483435),
    ],
)
def test_a_shared_case_gives_lammpss_energy(name, energy):
    needs.package("lammps")
    atoms = bulk("Si", a=5.43, cubic=True) if "zbl" in name else read(needs.shared("cases/cu4.xyz"))
    found = Calculator(read_potential(needs.shared(f"cases/{name}"))).get_potential_energy(atoms)
    assert found == pytest.approx(energy, abs=1e-5)
