import needs
import numpy as np
import pytest
from ase.build import bulk
from learned_models import ELEMENTS, FUNCTIONS, bispectrum, network, salt, snap

from forcemill import Calculator, InputError, read_potential
from forcemill.base.frames import Frame
from forcemill.engine.external.lammps.session import Session
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import why_no_lammps_form, write_lammps

INNER = {"sinner": (2.3, 2.7), "dinner": (0.3, 0.4)}
EXPORTED = {
    "snap": snap,
    "quadratic": lambda: snap(quadratic=True, bzero=False, rmin0=0.4),
    "chem": lambda: snap(twojmax=2, chem=True, bnorm=True),
    "quadratic with chem": lambda: snap(quadratic=True, twojmax=1, chem=True, bnorm=True, wselfall=True),
    "snap in another order": lambda: Potential(ELEMENTS[::-1], snap(**INNER).terms),
    "tanh": network,
    "sigmoid with dropout": lambda: network(activation="sigmoid", dropout=0.2, widths=(6,)),
    "relu": lambda: network(activation="relu", members=1, widths=(6, 5, 4)),
    "network in another order": lambda: Potential(ELEMENTS[::-1], network().terms),
    "network with chem": lambda: network(bispectrum(twojmax=2, chem=True, bnorm=True)),
}


def assert_lammps_agrees(folder, potential, atoms, tolerance=1e-9):
    needs.package("lammps")
    with Session(folder, potential.elements) as session:
        theirs = session.compute(Frame.from_atoms(atoms))
    atoms.calc = Calculator(potential)
    assert np.abs(theirs.forces).max() > 0.01
    assert atoms.get_potential_energy() == pytest.approx(theirs.energy, abs=tolerance)
    assert atoms.get_forces() == pytest.approx(theirs.forces, abs=tolerance)
    assert atoms.get_stress() == pytest.approx(theirs.stress, abs=tolerance)


@pytest.mark.parametrize("name", EXPORTED)
def test_lammps_runs_the_export_and_it_reads_back(name, tmp_path):
    write_lammps(EXPORTED[name](), tmp_path)
    assert_lammps_agrees(tmp_path, EXPORTED[name](), salt())
    assert_lammps_agrees(tmp_path, read_potential(tmp_path), salt())


@pytest.mark.parametrize(
    "name",
    [
        "Mo_Zuo_JPCA2020.snap",
        "Si_Zuo_JPCA2020.quadratic.snap",
        "Mo_Chen_PRM2017.snap",
        "WBe_Wood_PRB2019.snap",
        "InP_JCPA2020.snap",
        "InP_JCPA2020.mliap",
        "W.quadratic.mliap",
        "Ta06A.nn.mliap",
    ],
)
def test_published_files_give_lammpss_forces(name, tmp_path):
    path = needs.lammps_potential(name)
    for file in path.parent.glob(name[:2] + "*"):
        (tmp_path / file.name).symlink_to(file)
    (tmp_path / "pair.in").symlink_to(path)
    potential = read_potential(path)
    atoms = bulk("Mo", a=3.3, cubic=True).repeat((2, 1, 1))
    atoms.symbols = np.resize(potential.elements, len(atoms))
    atoms.rattle(0.1)
    assert_lammps_agrees(tmp_path, potential, atoms, tolerance=1e-6)


def test_a_published_network_gives_lammpss_forces(tmp_path):
    for name in ("Cu.nn.mliap.model", "Cu.snap.mliap.descriptor"):
        (tmp_path / name).symlink_to(needs.lammps_potential(name))
    style = "pair_style mliap descriptor sna Cu.snap.mliap.descriptor model nn Cu.nn.mliap.model"
    (tmp_path / "pair.in").write_text(f"{style}\npair_coeff * * Cu\n")
    atoms = bulk("Cu", cubic=True)
    atoms.rattle(0.1)
    assert_lammps_agrees(tmp_path, read_potential(tmp_path), atoms)


def test_either_snap_file_reads_both(tmp_path):
    write_lammps(snap(), tmp_path)
    for path in tmp_path.glob("*.snap*"):
        assert read_potential(path).terms[0].descriptor == bispectrum()
    assert len(list(tmp_path.glob("*.snap*"))) == 2


def test_what_lammps_lacks_is_named():
    assert "no symmetry functions" in why_no_lammps_form(network(FUNCTIONS))
    assert "no activation elu" in why_no_lammps_form(network(activation="elu"))
    assert "in that order" in why_no_lammps_form(Potential(ELEMENTS[::-1], snap(chem=True).terms))


@pytest.mark.parametrize(
    ("model", "ending", "old", "new", "message"),
    [
        (snap, "snapparam", "twojmax 4", "twojmax 6", "has 15 coefficients, where twojmax 6 needs 31"),
        (snap, "snapparam", "twojmax 4", "twojmax 400", "snapparam: twojmax is 400"),
        (snap, "snapparam", "rcutfac", "rcutfact", r"line \d+: unknown keyword 'rcutfact'; did you mean"),
        (snap, "snapparam", "rcutfac", "#", "the keyword rcutfac is missing"),
        (snap, "snapparam", "rcutfac 4.5", "rcutfac 4,5", "decimal comma"),
        (snap, "snapparam", "quadraticflag 0", "quadraticflag 1", "quadraticflag does not agree"),
        (snap, "snapcoeff", "\n2 15\n", "\n2 14\n", "expected an element, its radius and its weight"),
        (snap, "snapcoeff", "\n2 15\n", "\n3 15\n", "the file ends before an element"),
        (snap, "snapcoeff", "\nCl ", "\nBr ", "has no element 'Cl'"),
        (snap, "in", " Na Cl", " Na NULL", "NULL"),
        (network, "model", "tanh 12", "relu 12", "activations tanh, relu, linear are not supported"),
        (network, "model", "NET 14 3", "NET 14 4", "expected NET"),
        (network, "descriptor", "twojmax 4", "twojmax 2", "do not lead from 5 inputs"),
        (network, "descriptor", "welems 1.0 0.7", "welems 1.0", "welems has 1 values; give 2"),
        (network, "in", "descriptor sna", "descriptor so3", "only the models linear, quadratic and nn"),
    ],
)
def test_faulty_files_are_refused(model, ending, old, new, message, tmp_path):
    write_lammps(model(), tmp_path)
    (path,) = tmp_path.glob(f"*.{ending}")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_potential(tmp_path)
