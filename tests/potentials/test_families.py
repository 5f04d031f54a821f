"""What must hold for every family, whatever its kernels."""

from dataclasses import replace

import models
import needs
import numpy as np
import pytest
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.stress import voigt_6_to_full_3x3_stress as full
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import forcemill
from forcemill.formats.native import write_native
from forcemill.frames import Frame
from forcemill.potentials.batch import Batch
from forcemill.potentials.engine import Engine
from forcemill.potentials.functions import Spline

CRYSTAL = models.crystal()
OPEN = np.zeros(3, dtype=bool)
ONE_ATOM = Frame(
    ("Ge",), np.array([[0.1, 0.2, 0.3]]), np.array([[2.6, 0.1, 0], [0.4, 2.8, 0.1], [0.2, -0.3, 2.9]])
)
CLUSTER = replace(CRYSTAL, pbc=OPEN, cell=np.zeros((3, 3)))
SLAB = replace(CRYSTAL, pbc=np.array([True, False, True]))
LEFT_HANDED = replace(CRYSTAL, cell=CRYSTAL.cell[[1, 0, 2]])
LONE_ATOM = replace(ONE_ATOM, pbc=OPEN)
STRUCTURES = [CRYSTAL, ONE_ATOM, CLUSTER, SLAB, LEFT_HANDED, LONE_ATOM]


@pytest.fixture(params=models.MODELS)
def potential(request):
    return models.model(request.param)


def predict(potential, frame):
    prediction = Engine(potential).predict(Batch([frame], potential.elements, potential.cutoff))
    return prediction.energies[0], prediction.forces, prediction.strain_slopes[0]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, atol=1e-8, rtol=1e-9)


@pytest.mark.parametrize("frame", [CRYSTAL, ONE_ATOM, SLAB])
def test_forces_and_stress_are_the_gradient(potential, frame):
    atoms = frame.to_atoms()
    atoms.calc = forcemill.Calculator(potential)
    assert np.abs(atoms.get_stress()).max() > 1e-4
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), atol=1e-6)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-6), atol=1e-7)


def test_jacobian_matches_finite_differences(potential):
    engine = Engine(potential, potential.free_parameters())
    batch = Batch(STRUCTURES, potential.elements, potential.cutoff)
    jacobian = engine.predict(batch, jacobian=True).parameter_jacobian()
    for column, value in enumerate(engine.start):
        step = np.zeros_like(engine.start)
        step[column] = 1e-5 * (abs(value) or 1.0) if abs(value) > 1e-2 or 0 < abs(value) < 1e-5 else 1e-6
        up, down = (engine.predict(batch, engine.start + sign * step).rows for sign in (1, -1))
        assert_allclose(
            jacobian[:, column] * step[column],
            (up - down) / 2,
            rtol=1e-5,
            atol=2e-11 + 1e-7 * np.abs(up - down).max(),
        )


def test_some_parameters_free_give_those_columns(potential):
    free = potential.free_parameters()
    batch = Batch([CRYSTAL], potential.elements, potential.cutoff)
    whole = Engine(potential, free).predict(batch, jacobian=True).parameter_jacobian()
    for some in (slice(0, 3), slice(-2, None), slice(1, None, 5)):
        part = Engine(potential, free[some]).predict(batch, jacobian=True).parameter_jacobian()
        assert_allclose(part, whole[:, some], rtol=1e-8, atol=1e-9)


def test_rotation(potential):
    turn = Rotation.random(random_state=1).as_matrix()
    energy, forces, slopes = predict(potential, CRYSTAL)
    turned = predict(
        potential, replace(CRYSTAL, positions=CRYSTAL.positions @ turn, cell=CRYSTAL.cell @ turn)
    )
    assert_same([*turned[:2], full(turned[2])], [energy, forces @ turn, turn.T @ full(slopes) @ turn])


def test_translation_and_atoms_outside_the_cell(potential):
    jumps = np.random.default_rng(2).integers(-9, 9, (len(CRYSTAL), 3)) @ CRYSTAL.cell
    moved = replace(CRYSTAL, positions=CRYSTAL.positions + jumps + [1.3, -20.1, 0.7])
    assert_same(predict(potential, moved), predict(potential, CRYSTAL))


def test_permutation(potential):
    order = np.random.default_rng(3).permutation(len(CRYSTAL))
    energy, forces, slopes = predict(potential, CRYSTAL)
    shuffled = replace(
        CRYSTAL, species=tuple(np.array(CRYSTAL.species)[order]), positions=CRYSTAL.positions[order]
    )
    assert_same(predict(potential, shuffled), [energy, forces[order], slopes])


@pytest.mark.parametrize("frame", [CRYSTAL, ONE_ATOM])
def test_repeating_a_cell_thinner_than_the_cutoff(potential, frame):
    energy, forces, slopes = predict(potential, frame)
    repeated = Frame.from_atoms(frame.to_atoms().repeat((3, 2, 4)))
    assert_same(predict(potential, repeated), [24 * energy, np.tile(forces, (24, 1)), 24 * slopes])


def test_left_handed_cell(potential):
    assert_same(predict(potential, LEFT_HANDED), predict(potential, CRYSTAL))


def test_open_boundaries_are_a_wide_cell(potential):
    assert_same(predict(potential, CLUSTER), predict(potential, replace(CRYSTAL, cell=60 * np.eye(3))))
    assert_same(
        predict(potential, SLAB), predict(potential, replace(CRYSTAL, cell=CRYSTAL.cell * [[1], [9], [1]]))
    )


def test_atoms_far_apart_are_lone_atoms(potential):
    energy, forces, slopes = predict(potential, LONE_ATOM)
    assert_same([forces, slopes], [np.zeros((1, 3)), np.zeros(6)])
    two = Frame(("Ge", "Ge"), np.array([[0.0, 0, 0], [0, 0, 30]]), np.zeros((3, 3)), OPEN)
    assert predict(potential, two)[0] == pytest.approx(2 * energy)


def test_all_zero_splines_stay_finite(potential):
    for placed in potential.functions():
        if isinstance(placed.function, Spline):
            potential.assign(placed.function.parameters, np.zeros(len(placed.function.parameters)))
    batch = Batch(STRUCTURES, potential.elements, potential.cutoff)
    prediction = Engine(potential, potential.free_parameters()).predict(batch, jacobian=True)
    assert np.isfinite(prediction.rows).all() and np.isfinite(prediction.jacobian).all()
    if all(isinstance(placed.function, Spline) for placed in potential.functions()):
        assert not prediction.rows.any()


def test_a_batch_is_its_frames(potential):
    together = Engine(potential).predict(Batch(STRUCTURES, potential.elements, potential.cutoff))
    energies, forces, slopes = zip(*(predict(potential, frame) for frame in STRUCTURES), strict=True)
    assert_same(
        [together.energies, together.forces, together.strain_slopes], [energies, np.vstack(forces), slopes]
    )


def test_file_round_trip(potential, tmp_path):
    write_native(tmp_path / "potential.json", potential)
    again = forcemill.read_potential(tmp_path / "potential.json")
    assert again.elements == potential.elements
    assert again.names(again.free_parameters()) == potential.names(potential.free_parameters())
    assert_same(predict(again, CRYSTAL), predict(potential, CRYSTAL))


def test_lammps_agrees(potential):
    needs.package("lammps")
    from forcemill.formats.lammps.export import why_no_lammps_form
    from forcemill.formats.lammps.session import session_for

    if any(term.family == "dipole" for term in potential.terms):
        assert "dipole" in why_no_lammps_form(potential)
        return
    with session_for(potential) as lammps:
        for frame in STRUCTURES:
            theirs, (energy, forces, slopes) = lammps.compute(frame), predict(potential, frame)
            assert theirs.energy == pytest.approx(energy, abs=1e-5 * len(frame))
            assert_allclose(theirs.forces, forces, atol=1e-4)
            assert_allclose(theirs.strain_slopes, slopes, atol=1e-4 * len(frame))
