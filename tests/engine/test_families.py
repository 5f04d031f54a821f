"""What must hold for every family, whatever its kernels."""

import models
import needs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from odd_cells import CLUSTER, CRYSTAL, LONE_ATOM, ONE_ATOM, SLAB, STRUCTURES

import forcemill
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.functions.kinds import Spline
from forcemill.formats.native import write_native
from forcemill.validation.verification import identities


@pytest.fixture(params=models.MODELS)
def potential(request):
    return models.model(request.param)


def predict(potential, frame):
    return identities.computer(potential)(frame)


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, atol=1e-8, rtol=1e-9)


@pytest.mark.parametrize("frame", [CRYSTAL, ONE_ATOM, SLAB])
def test_forces_and_stress_are_the_gradient(potential, frame):
    calculator = forcemill.Calculator(potential)

    def compute(frame):
        atoms = frame.to_atoms()
        atoms.calc = calculator
        return identities.Response(
            atoms.get_potential_energy(), atoms.get_forces(), atoms.get_stress() * frame.volume
        )

    found, expected = identities.gradient(compute, frame)
    assert np.abs(found.strain_slopes / frame.volume).max() > 1e-4
    assert_allclose(found.forces, expected.forces, atol=1e-6)
    assert_allclose(found.strain_slopes / frame.volume, expected.strain_slopes / frame.volume, atol=1e-7)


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


@pytest.mark.parametrize(
    "name", ["rotation", "inversion", "translation", "lattice_jumps", "permutation", "other_cell"]
)
def test_invariance(potential, name):
    assert_same(*getattr(identities, name)(identities.computer(potential), CRYSTAL))


@pytest.mark.parametrize("frame", [CRYSTAL, ONE_ATOM])
def test_repeating_a_cell_thinner_than_the_cutoff(potential, frame):
    assert_same(*identities.supercell(identities.computer(potential), frame, (3, 2, 4)))


@pytest.mark.parametrize("frame", [CLUSTER, SLAB])
def test_open_boundaries_are_a_wide_cell(potential, frame):
    assert_same(*identities.open_boundaries(identities.computer(potential), frame, potential.cutoff))


def test_atoms_far_apart_are_lone_atoms(potential):
    assert_same(predict(potential, LONE_ATOM)[1:], [np.zeros((1, 3)), np.zeros(6)])
    assert_same(*identities.separation(identities.computer(potential), LONE_ATOM, potential.cutoff))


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
