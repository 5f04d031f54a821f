"""The expansion's kernels, against finite differences, symmetry and LAMMPS."""

import needs
import numpy as np
import pytest
from ace_models import alloy, random_ace
from scipy.spatial.transform import Rotation

from forcemill import Calculator, InputError, read_potential, write_potential
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.external.lammps.session import Session
from forcemill.formats.lammps.export import write_lammps

CASES = [(1, False, 2), (1, True, 1), (2, True, 2), (4, False, 1)]  # elements, embedded, cells along an edge


def energy(potential, atoms):
    return Calculator(potential).get_potential_energy(atoms)


@pytest.mark.parametrize(("count", "embedded", "repeat"), CASES)
def test_forces_and_stress_are_the_slopes_of_an_invariant_energy(count, embedded, repeat):
    potential = random_ace(count, embedded)
    atoms, rng, step = alloy(potential.elements, repeat), np.random.default_rng(0), 1e-5
    atoms.calc = Calculator(potential)
    move, strain = rng.normal(size=(len(atoms), 3)), rng.normal(size=(3, 3))
    strain += strain.T

    def changed(size):
        copy = atoms.copy()
        copy.positions += size * move
        copy.set_cell(copy.cell @ (np.eye(3) + size * strain), scale_atoms=True)
        return energy(potential, copy)

    slope = atoms.get_volume() * np.vdot(atoms.get_stress(voigt=False), strain) - np.vdot(
        atoms.get_forces(), move
    )
    assert (changed(step) - changed(-step)) / (2 * step) == pytest.approx(slope, rel=1e-6)
    mirrored = atoms.copy()
    mirrored.set_cell(atoms.cell @ -Rotation.random(rng=rng).as_matrix(), scale_atoms=True)
    assert energy(potential, mirrored) == pytest.approx(atoms.get_potential_energy(), abs=1e-9)


@pytest.mark.parametrize(("count", "embedded", "repeat"), CASES)
def test_the_design_matrix_is_the_derivative_by_the_coefficients(count, embedded, repeat):
    potential = random_ace(count, embedded)
    engine = Engine(potential, potential.free_parameters())
    frames = [Frame.from_atoms(alloy(potential.elements, size, seed=size)) for size in (1, repeat)]
    batch, way = (
        Batch(frames, potential.elements, potential.cutoff),
        np.random.default_rng(0).normal(size=len(engine.start)),
    )
    exact = engine.predict(batch, jacobian=True).parameter_jacobian() @ way
    plus, minus = (engine.predict(batch, engine.start + size * way).rows for size in (1e-6, -1e-6))
    assert (plus - minus) / 2e-6 == pytest.approx(exact, abs=1e-6 * np.abs(exact).max())


@pytest.mark.parametrize(("count", "embedded", "repeat"), CASES)
def test_lammps_runs_the_export_and_it_reads_back(count, embedded, repeat, tmp_path):
    needs.lammps_with("pace")
    potential = random_ace(count, embedded, each_rank=12 if count < 4 else 2)
    atoms = alloy(potential.elements, repeat)
    write_lammps(potential, tmp_path)
    write_potential(potential, tmp_path / "own.json")
    with Session(tmp_path, potential.elements) as session:
        theirs = session.compute(Frame.from_atoms(atoms))
    for source in (tmp_path / "own.json", tmp_path, next(tmp_path.glob("*.yace"))):
        atoms.calc = Calculator(read_potential(source))
        assert atoms.get_potential_energy() == pytest.approx(theirs.energy, abs=1e-8)
        assert atoms.get_forces() == pytest.approx(theirs.forces, abs=1e-6)
        assert atoms.get_stress() == pytest.approx(theirs.stress, abs=1e-7)


def test_a_file_that_is_cut_short_is_named(tmp_path):
    write_lammps(random_ace(), tmp_path)
    file = next(tmp_path.glob("*.yace"))
    file.write_text(file.read_text()[:-30])
    with pytest.raises(InputError, match=r"\.yace.*check that the file is whole"):
        read_potential(file)


def test_a_file_of_version_1_gives_its_energy():
    potential = read_potential(needs.ROOT / "tests/samples/potential-ace-v1.json")
    assert energy(potential, alloy(potential.elements)) == pytest.approx(54.5120797893, abs=1e-9)
