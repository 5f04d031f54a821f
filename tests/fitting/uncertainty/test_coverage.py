"""Intervals against the truth: Morse fits to synthetic forces with known noise, and held-out errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from forcemill import Calculator, InputError
from forcemill.base.frames import Frame
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.parameters import values_of
from forcemill.engine.potential import Ensemble, Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.fitting.labels import predict
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty import coverage
from forcemill.fitting.uncertainty.calibration import calibrate, error_bars, members_of
from forcemill.fitting.uncertainty.estimate import estimate
from forcemill.fitting.uncertainty.fisher import fisher_information
from forcemill.fitting.weighting import Weighting
from forcemill.settings.solver import UncertaintySettings

TRUTH = np.array([0.35, 1.4, 2.8])  # eV, 1/Å, Å
NOISE = 0.05  # eV/Å
FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2


def pair_potential(form="morse", values=TRUTH):
    function = Analytic.of(form_named(form), values, cutoff=4.0)
    return Potential(("Cu",), [FunctionTerm("pair", {"pair": {("Cu", "Cu"): function}})])


def labelled(count, random, rattle=0.12):
    """Return rattled cells with the true potential's labels."""
    sides = random.uniform(3.5, 4.1, count)
    frames = [Frame(("Cu",) * 4, a * FCC + random.normal(0, rattle, (4, 3)), a * np.eye(3)) for a in sides]
    labels = predict(pair_potential(), frames)
    return [
        replace(frame, energy=each.energy, forces=each.forces, stress=each.stress)
        for frame, each in zip(frames, labels, strict=True)
    ]


def noisy(frames, random):
    """Return frames with noisy forces as their only labels."""
    return [
        replace(each, energy=None, stress=None, forces=each.forces + random.normal(0, NOISE, (4, 3)))
        for each in frames
    ]


def fitted(potential, frames, method, seed=0):
    target = Target(potential, frames, Weighting())
    x = solve(target).x
    members, _ = estimate(
        target, x, UncertaintySettings(ensemble=method, members=12, temperature="noise"), seed=seed
    )
    potential.assign(target.free, x)
    potential.ensemble = Ensemble(target.free, members, method)
    return potential


def parameters_of(potential):
    return values_of(potential.free_parameters())


def test_cramer_rao_intervals_cover_the_true_parameters():
    random, covered, noises = np.random.default_rng(0), [], []
    frames = labelled(40, random)
    for _ in range(300):
        target = Target(pair_potential(values=1.05 * TRUTH), noisy(frames, random), Weighting())
        fisher = fisher_information(target, solve(target).x)
        covered.append(np.abs(fisher.x - TRUTH) <= 1.96 * fisher.deviations)
        noises.append(fisher.noise_variance**0.5)
    print("Cramér-Rao", np.mean(covered, axis=0))
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.035)
    assert np.mean(noises) == pytest.approx(NOISE, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bootstrap", "markov"])
def test_error_bars_cover_the_true_parameters(method):
    random, covered = np.random.default_rng(1), []
    frames = labelled(40, random)
    for seed in range(200):
        bars = error_bars(fitted(pair_potential(), noisy(frames, random), method, seed), parameters_of)
        covered.append((bars.low <= TRUTH) & (bars.high >= TRUTH))
    print(method, np.mean(covered, axis=0))
    assert 0.90 <= np.mean(covered) <= 0.98


def test_calibration_makes_up_for_a_wrong_model():
    """Lennard-Jones is fitted to Morse data. What counts is the calculator's coverage on a third set."""
    random = np.random.default_rng(2)
    train, held_out, fresh = (labelled(count, random) for count in (100, 100, 100))
    potential = fitted(pair_potential("lj", [0.3, 2.4]), train, "bootstrap")
    record = calibrate(potential, held_out)
    level = coverage.LEVELS.index(0.95)
    assert record.forces.raw[level] < 0.7
    assert record.forces.calibrated[level] == pytest.approx(0.95, abs=0.02)
    assert [getattr(record, kind).count for kind in ("forces", "energies", "stresses")] == [1200, 100, 600]
    potential.ensemble.scale, inside = record.scale, []
    calculator = Calculator(potential)
    for frame in fresh:
        atoms = frame.to_atoms()
        spread = calculator.get_property("uncertainty", atoms)
        inside.append(np.abs(calculator.get_forces(atoms) - frame.forces) <= 1.96 * spread[:, None])
    assert np.mean(inside) == pytest.approx(0.95, abs=0.035)


def test_calibration_falls_back_on_energies_where_symmetry_fixes_the_forces():
    random = np.random.default_rng(3)
    potential = fitted(pair_potential("lj", [0.3, 2.4]), labelled(20, random), "bootstrap")
    record = calibrate(potential, labelled(6, random, rattle=0.0))
    assert record.scale_from == "energies" and record.forces is None
    assert (
        calibrate(potential, [replace(each, energy=None, forces=None) for each in labelled(2, random)])
        is None
    )
    assert calibrate(pair_potential(), labelled(2, random)) is None


def test_gaussian_errors_of_a_known_width_give_that_scale_and_every_level():
    random = np.random.default_rng(4)
    spreads = list(random.uniform(0.1, 2, (100, 50, 1)))
    ratios = coverage.error_ratios([7 * each * random.normal(size=(50, 3)) for each in spreads], spreads)
    assert coverage.needed_scale(ratios) == pytest.approx(7, rel=0.03)
    assert coverage.coverage(coverage.cross_calibrated(ratios)) == pytest.approx(coverage.LEVELS, abs=0.015)


def test_cross_calibration_shows_a_scale_that_does_not_carry_over():
    assert coverage.coverage(coverage.cross_calibrated([np.ones(10), np.full(10, 100.0)]))[-1] == 0.5


def test_error_bars_follow_the_shape_of_the_result_and_skip_failures(caplog):
    potential, depths = pair_potential(), np.array([1.0, 2.0, 4.0, 8.0, 16.0])
    potential.ensemble = Ensemble(potential.free_parameters()[:1], depths[:, None], "bootstrap", scale=3.0)

    def properties(member):
        depth = parameters_of(member)[0]
        if depth == 16:
            raise InputError("the crystal melts")
        return {"a": depth, "inner": {"pair": [depth, 1], "some": None if depth == 8 else depth}, "ok": True}

    bars = error_bars(potential, properties)
    low, high = stats.t.interval(0.95, 3, 3.75, 3 * depths[:4].std(ddof=1))
    assert bars.keys() == {"a", "inner"}
    assert (bars["a"].low, bars["a"].high) == pytest.approx((low, high))
    assert bars["inner"]["pair"].std == pytest.approx([3 * depths[:4].std(ddof=1), 0])
    assert bars["inner"]["some"].members == 3
    assert "Member 5 of the ensemble is left out: the crystal melts" in caplog.text
    assert parameters_of(potential).tolist() == TRUTH.tolist()
    assert all(member.ensemble is None for member in members_of(potential))
    assert error_bars(pair_potential(), properties) is None
