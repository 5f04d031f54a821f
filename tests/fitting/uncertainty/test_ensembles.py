"""Ensembles against distributions known in closed form or by quadrature."""

import numpy as np
import pytest
from toy_problems import Measurements, Toy, decay

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.uncertainty import markov
from forcemill.fitting.uncertainty.estimate import estimate
from forcemill.fitting.uncertainty.fisher import fisher_information

RANDOM = np.random.default_rng(5)
INPUTS, NOISE, FRAME_NOISE = RANDOM.random((40, 5)), RANDOM.normal(size=(40, 5)), RANDOM.normal(size=(40, 1))


def line(noise=0.1 * NOISE):
    problem = Measurements(
        lambda x: x[0] + x[1] * INPUTS[: len(noise)], 3 + 2 * INPUTS[: len(noise)] + noise, [1, 1]
    )
    return problem, solve(problem, {"tolerance": 1e-12}).x


def settings(**given):
    return complete({"references": ["a.xyz"], "uncertainty": given}).uncertainty


@pytest.mark.parametrize("method", ["bootstrap", "markov"])
def test_with_independent_noise_the_ensemble_has_the_regression_covariance(method):
    problem, x = line()
    cost = problem.cost(x)
    members, record = estimate(problem, x, settings(ensemble=method, members=300))
    assert members.shape == (300, 2)
    assert np.cov(members.T) == pytest.approx(fisher_information(problem, x).covariance, rel=0.35)
    assert record.ensemble.method == method
    assert problem.cost(x) == cost


def test_the_bootstrap_sees_errors_that_a_whole_structure_shares():
    problem, x = line(0.1 * FRAME_NOISE + 0.01 * NOISE)
    members, _ = estimate(problem, x, settings(members=200))
    centre = [1, INPUTS.mean()]
    assert (members @ centre).std() == pytest.approx(0.1 * FRAME_NOISE.std() / 40**0.5, rel=0.15)
    assert (members @ centre).var() > 3 * fisher_information(problem, x).covariance @ centre @ centre


def test_at_temperature_1_the_cost_doubles():
    problem, x = line()
    members, _ = estimate(problem, x, settings(ensemble="markov", members=1000, temperature=1))
    # The prior, as wide as the parameters, takes a little off.
    assert np.mean([problem.cost(member) for member in members]) == pytest.approx(
        2 * problem.cost(x), rel=0.07
    )


def test_the_chain_samples_a_skewed_and_bounded_distribution():
    problem = Measurements(lambda x: np.exp(3 * x - 6)[None], np.ones((1, 1)), [2.0], lower=1.0, upper=2.2)
    fisher = fisher_information(problem, problem.start)
    members, record = markov.markov_chain(problem, fisher, 3000, 0.5, Monitor())
    grid = np.linspace(1, 2.2, 2001)
    density = np.exp(-((np.exp(3 * grid - 6) - 1) ** 2) / 0.5 - ((grid - 2) / 1.2) ** 2 / 2)
    assert np.median(members) == pytest.approx(
        np.interp(0.5, density.cumsum() / density.sum(), grid), abs=0.04
    )
    assert np.median(members) < 1.92 and members.max() <= 2.2
    assert 0.2 < record.acceptance < 0.9


@pytest.mark.parametrize("method", ["bootstrap", "markov"])
def test_an_ensemble_obeys_the_time_budget(method, caplog):
    problem, x = line()
    monitor = Monitor(time_budget=5, clock=lambda: problem.calls)
    members, record = estimate(problem, x, settings(ensemble=method), monitor)
    assert members is None and record.fisher is not None
    assert "no ensemble, because the time ran out" in caplog.text


def test_one_structure_gives_no_bootstrap_and_none_is_respected():
    assert "too few" in estimate(*line(NOISE[:1]), settings()).record.ensemble.missing_because
    members, record = estimate(*line(), settings(ensemble="none"))
    assert members is None and record.ensemble is None
    assert len(record.fisher.eigenvalues) == 2


def test_a_killed_bootstrap_keeps_its_members(tmp_path):
    runs = []
    for _ in range(2):
        problem, x = line()
        problem.calls = 0
        runs.append(
            (estimate(problem, x, settings(), Monitor(checkpoint=tmp_path / "c.json")).members, problem.calls)
        )
    assert runs[0][0].tolist() == runs[1][0].tolist()
    assert runs[1][1] == 13 < runs[0][1] / 3


def test_potfits_chain_samples_at_potfits_temperature():
    problem, x = line()
    chain = markov.potfit_chain(problem, x, moves=4000, rescaling=1.0, temperature=0.5, seed=3)
    assert chain.hessian == pytest.approx(2 * problem.normal_equations(x).matrix, rel=1e-6)
    assert chain.hessian @ chain.eigenvectors == pytest.approx(chain.eigenvectors * chain.eigenvalues)
    assert chain.points.shape == (4001, 2) and chain.points[0].tolist() == x.tolist()
    assert chain.costs[7] == problem.cost(chain.points[7])
    # Equipartition: D/2 times the temperature, which is uq_temp times 2 Z₀/D.
    assert np.average(chain.costs, weights=chain.weights) == pytest.approx(1.5 * chain.costs[0], rel=0.03)
    assert np.diff(chain.attempts).tolist() == chain.weights[:-1].tolist()


def test_potfits_steps_follow_the_hessian_down_to_the_floor():
    """At this cost the chain accepts nearly every move, so its steps are the proposals."""
    problem = Toy(lambda x: [10 * x[0], 1e-3 * x[1], 1e3], [0.0, 0.0])
    chain = markov.potfit_chain(problem, problem.start, moves=2000, rescaling=0.5, eigenvalue_floor=4.0)
    assert np.diff(chain.points, axis=0).var(axis=0) == pytest.approx([0.5 / 200, 0.5 / 4], rel=0.1)


def test_potfits_hessian_holds_the_second_derivatives_and_a_lower_probe_moves_the_optimum():
    problem = decay()
    chain = markov.potfit_chain(problem, problem.start, moves=1, rescaling=0.01)
    x, axes = chain.points[0], 1e-4 * np.eye(3)
    assert chain.costs[0] == pytest.approx(solve(problem).cost)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    differences = [
        [sum(s * t * problem.cost(x + s * a + t * b) for s, t in corners) for a in axes] for b in axes
    ]
    assert chain.hessian == pytest.approx(np.array(differences) / 4e-8, rel=1e-5)


def test_a_negative_perturbation_probes_as_far_as_the_temperature_reaches():
    """The cost 1 + 256 d⁴ is flat at its minimum, and rises by 2 Z₀/D = 2 at d⁴ = 1/128."""
    problem = Toy(lambda x: [1, 16 * (x[0] - 1) ** 2], [1.0])
    chain = markov.potfit_chain(problem, problem.start, moves=1, rescaling=1, perturbation=-1)
    assert chain.eigenvalues[0] == pytest.approx(1024 / 128**0.5, rel=0.05)


def test_potfits_chain_gives_up_instead_of_hanging(monkeypatch):
    monkeypatch.setattr(markov, "MOST_REJECTIONS", 100)
    with pytest.raises(InputError, match="rejected 100 moves in a row; lower acc_rescaling"):
        markov.potfit_chain(*line(), moves=5, rescaling=1e12)
