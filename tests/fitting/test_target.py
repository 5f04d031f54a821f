"""The target function against its definition and against finite differences."""

from dataclasses import replace

import labelled
import models
import numpy as np
import pytest
from ase.calculators.emt import EMT
from numpy.testing import assert_allclose

import forcemill
from forcemill.api.configuration import complete
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.fitting.labels import predict
from forcemill.fitting.penalties import DensityGauge, SlopeGauge
from forcemill.fitting.priors import prior_rows, signal_of
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.refit import refitted
from forcemill.fitting.weighting import Weighting


@pytest.fixture(scope="module")
def frames():
    truth = forcemill.Calculator(models.model("sw"))
    first, second, third, fourth = labelled.cells(
        models.ELEMENTS, truth, 4, structure="diamond", a=5.3, repeat=(2, 1, 1)
    )
    return [
        replace(first, weight=2.0, atom_weights=np.array([1, 0, 3, 0.5])),
        replace(second, forces=None),
        replace(third, energy=None, label_weights=(1, 0.5, 4)),
        replace(fourth, stress=None),
    ]


def by_hand(potential, frames, weighting, loss=np.square):
    cost = 0.0
    for frame, found in zip(frames, predict(potential, frames), strict=True):
        n, (on_energy, on_forces, on_stress) = len(frame), np.multiply(frame.weight, frame.label_weights)
        if frame.energy is not None:
            size = (
                1 if weighting.relative_energy is None else weighting.relative_energy + abs(frame.energy) / n
            )
            cost += on_energy * loss(weighting.energy**0.5 * (found.energy - frame.energy) / n / size)
        if frame.stress is not None:
            size = 1 if weighting.relative_stress is None else weighting.relative_stress + abs(frame.stress)
            cost += on_stress * loss(weighting.stress**0.5 * (found.stress - frame.stress) / size).sum()
        for atom in range(n * (frame.forces is not None)):
            force = frame.forces[atom]
            size = (
                1 if weighting.relative_forces is None else weighting.relative_forces + np.linalg.norm(force)
            )
            own = weighting.elements.get(frame.species[atom], 1) * (
                1 if frame.atom_weights is None else frame.atom_weights[atom]
            )
            cost += (
                on_forces
                * own
                * loss((found.forces[atom] - force) / size / n**weighting.per_atom_count).sum()
            )
    return cost


WEIGHTINGS = {
    "plain": (Weighting(energy=30, stress=200), np.square),
    "relative": (Weighting(relative_energy=0.5, relative_forces=0.1, relative_stress=0.01), np.square),
    "kliff": (Weighting(per_atom_count=True, elements={"Ge": 3}), np.square),
    "huber": (Weighting(loss="huber", loss_scale=0.5), lambda r: np.where(abs(r) < 0.5, r**2, abs(r) - 0.25)),
    "soft_l1": (Weighting(loss="soft_l1"), lambda r: 2 * (np.sqrt(1 + r**2) - 1)),
    "cauchy": (Weighting(energy=4, loss="cauchy"), lambda r: np.log(1 + r**2)),
    "own": (Weighting(residual=f"{__file__}:bounded_residual"), lambda r: np.tanh(r) ** 2),
}


def bounded_residual(label, predicted, reference, about):
    assert predicted.shape == {"energy": (1,), "forces": (len(about["species"]), 3), "stress": (6,)}[label]
    return np.tanh(predicted - reference)


@pytest.mark.parametrize("name", WEIGHTINGS)
def test_cost_and_its_derivatives(frames, name):
    potential, (weighting, loss) = models.model("eam-mixed"), WEIGHTINGS[name]
    target = Target(potential, frames, weighting)
    x = target.start
    assert target.cost(x) == pytest.approx(by_hand(potential, frames, weighting, loss))

    target.penalties += [
        DensityGauge(0, 3.0),
        SlopeGauge(potential.terms[0].functions["embedding"]["Si",], 1.0, 2.0),
    ]
    residuals, jacobian, normal = target.residuals(x), target.jacobian(x), target.normal_equations(x)
    direction = np.random.default_rng(0).normal(size=len(x))
    differences = (target.residuals(x + 1e-6 * direction) - target.residuals(x - 1e-6 * direction)) / 2e-6
    assert_allclose(target.product(x, direction), differences, rtol=1e-5, atol=1e-6)
    assert_allclose(jacobian @ direction, differences, rtol=1e-5, atol=1e-6)
    assert normal.cost == pytest.approx(residuals @ residuals)
    assert_allclose(normal.matrix, jacobian.T @ jacobian, atol=1e-8)
    assert_allclose(
        [normal.gradient, target.transposed_product(x, residuals)], [residuals @ jacobian] * 2, atol=1e-8
    )
    assert_allclose(target.projected_residuals(x, 1.01 * x), target.residuals(1.01 * x) @ jacobian, atol=1e-8)


def test_reweighting_is_repeating_frames(frames):
    target = Target(models.model("eam"), frames, Weighting())
    whole = target.cost(target.start)
    target.reweight(np.array([2.0, 0, 1, 0]))
    assert target.cost(target.start) == pytest.approx(
        by_hand(target.potential, frames[:1] * 2 + frames[2:3], Weighting())
    )
    target.reweight(None)
    assert target.cost(target.start) == whole


def test_a_start_that_is_not_finite_names_the_function_and_argument(frames):
    potential = models.model("eam")
    potential.terms[0].functions["embedding"]["Ge",] = Analytic.of(form_named("sqrt"), [1.0, -1.0])
    target = Target(potential, frames, Weighting())
    assert target.cost(target.start) == target.normal_equations(target.start).cost == np.inf
    with pytest.raises(forcemill.InputError, match=r"embedding Ge \(sqrt\) is not finite at density 0\.\d+"):
        target.check(target.start)


def test_a_fit_without_a_fold_follows_from_the_whole_fit():
    cells = labelled.cells(["Cu"], EMT(), 16, a=3.6)
    fitted = labelled.fit(cells, model={"family": "eam"}).potential
    target, others = Target(fitted, cells, Weighting()), np.arange(16) >= 4
    target.penalties += prior_rows(target, complete({}).fit, signal_of(cells, Weighting()))
    whole = solve(target, "lm", quiet=True).x
    by_chords = refitted(target, whole, others.astype(float), Monitor())
    target.reweight(others.astype(float))
    lowest = solve(target, "lm", start=whole, quiet=True).cost
    assert target.cost(by_chords) - lowest < 0.2 * (target.cost(whole) - lowest)
