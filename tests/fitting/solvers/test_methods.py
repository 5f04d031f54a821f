"""Every method against minima known in closed form or from SciPy's own drivers."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from toy_problems import TIMES, Toy, decay, rosenbrock, wave

from forcemill.fitting.solvers import scipy_methods
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.moves import fold
from forcemill.fitting.solvers.quadratic import minimum_in_box

LOCAL = [
    {"method": "lm"},
    {"method": "lm", "geodesic": False},
    {"method": "powell"},
    *({"method": "minimize", "algorithm": name} for name in scipy_methods.MINIMIZERS),
    *({"method": "least_squares", "algorithm": name} for name in scipy_methods.LEAST_SQUARES),
]
GLOBAL = [
    {"method": "multistart", "starts": 12, "spread": 1.0},
    {"method": "annealing", "moves": 80, "cooling": 0.7},
    {"method": "evolution"},
]


def label(step):
    return "-".join(map(str, step.values()))


def scipy_minimum(problem, start=None):
    start = problem.start if start is None else start
    bounds = (problem.lower, problem.upper)
    return optimize.least_squares(problem.rows, start, bounds=bounds, ftol=1e-14, xtol=1e-14, gtol=1e-14)


@pytest.mark.parametrize("step", LOCAL + GLOBAL, ids=label)
def test_each_method_finds_the_minimum_and_holds_the_unseen_parameter(step, caplog):
    truth = scipy_minimum(decay())
    solution = solve(decay(start=(1.0, 0.5, 0.0, 7.0)), step)
    assert solution.cost == pytest.approx(2 * truth.cost, rel=1e-3)
    assert solution.x[:3] == pytest.approx(truth.x, abs=5e-3)
    assert solution.x[3] == 7.0
    assert solution.held == ("p3",)
    assert "cannot see these parameters, which are held: p3" in caplog.text


@pytest.mark.parametrize("step", LOCAL + GLOBAL, ids=label)
def test_each_method_keeps_the_bounds(step):
    """The toy problem refuses any point outside them."""
    problem = decay(lower=[0, 0, -1], upper=[5, 1.0, 1])
    solution = solve(problem, step)
    assert solution.x[1] == pytest.approx(1.0, abs=2e-2)
    if "knows no bounds" in solution.stopped_because:
        assert not solution.converged
        solution = solve(problem, [step, "lm"])
    assert solution.cost == pytest.approx(2 * scipy_minimum(problem).cost, rel=2e-2)


@pytest.mark.parametrize("method", ["lm", "powell"])
def test_an_active_bound_is_met_exactly_and_named(method):
    solution = solve(rosenbrock(upper=[0.3, 5]), method)
    assert solution.x[0] == 0.3
    assert solution.x[1] == pytest.approx(0.09, abs=1e-5)
    assert solution.at_bounds == ("p0",)


@pytest.mark.parametrize("method", ["lm", "powell", "minimize", "least_squares"])
def test_trials_that_are_not_finite_are_rejected(method):
    """From 30, the Gauss-Newton step lands far below 0."""
    problem = Toy(lambda x: [np.log(x[0]) - np.log(0.01), x[1] - 2], [30.0, 0.0])
    assert solve(problem, method).x == pytest.approx([0.01, 2], rel=1e-3)


@pytest.mark.parametrize("method", ["lm", "powell"])
def test_an_exact_gauge_freedom_does_no_harm(method):
    """Only the product of the first two parameters counts, and only the sum of the last two."""
    plain = decay()
    problem = Toy(lambda x: plain.rows([x[0] * x[1], x[2], x[3] + x[4]]), [1.0, 1.0, 0.5, 0.0, 0.0])
    solution = solve(problem, method)
    assert solution.cost == pytest.approx(2 * scipy_minimum(plain).cost, rel=1e-5)
    assert np.abs(solution.x).max() < 4


@pytest.mark.parametrize("method", ["lm", "powell"])
def test_max_change_limits_each_step(method):
    problem = Toy(lambda x: [x[0] - 10, x[1] - 10], [0.0, 0.0])
    step = {"method": method, "max_change": np.array([0.5, 0.0]), "max_iterations": 1}
    assert 0 < solve(problem, step).x[0] <= (0.5 if method == "lm" else 2.0)  # Powell: four line searches
    assert solve(problem, {**step, "max_iterations": 100}).x == pytest.approx([10, 10], abs=1e-4)


@pytest.mark.parametrize("step", GLOBAL, ids=label)
def test_global_methods_leave_a_local_minimum(step):
    assert solve(wave(), "lm").cost > 40
    assert solve(wave(), [step, "lm"]).x == pytest.approx(scipy_minimum(wave(), [4, 2]).x, abs=1e-4)


@pytest.mark.parametrize("step", GLOBAL, ids=label)
def test_the_seed_decides_the_path(step):
    first, again, other = (solve(wave(), step, seed=seed) for seed in (1, 1, -2))
    assert first.x.tolist() == again.x.tolist()
    assert first.evaluations == again.evaluations
    assert first.x.tolist() != other.x.tolist()


def test_multistart_reports_the_spread_between_starts():
    (record,) = solve(wave(), GLOBAL[0]).steps
    costs = np.array(record["costs"])
    assert len(costs) == 12
    assert costs[0] == pytest.approx(solve(wave()).cost)
    assert 0 < record["starts_at_best"] == (costs < 1).sum() < 12
    assert solve(decay(), "multistart").steps[0]["starts_at_best"] == 8


def test_annealing_moves_a_spline_by_gaussian_bumps():
    trials = []
    problem = Toy(lambda x: trials.append(x.real) or x - 1, np.ones(10), curves=[range(9)])
    solve(problem, {"method": "annealing", "temperature": 1e-30, "moves": 1, "max_temperatures": 1})
    changes = np.array(trials[1:201]).reshape(20, 10, 10) - 1  # nothing is accepted at a minimum this cold
    around_the_middle = changes[:, 4] / changes[:, 4, 4:5]
    assert around_the_middle[:, 3] == pytest.approx(around_the_middle[:, 5], abs=1e-9)
    assert around_the_middle[:, 2] == pytest.approx(around_the_middle[:, 3] ** 4, abs=1e-9)
    assert around_the_middle[:, 3].mean() > 0.3
    assert not changes[:, :9, 9].any()
    assert not changes[:, 9, :9].any()


def test_the_automatic_temperature_follows_the_scale_of_the_cost():
    step, plain = {"method": "annealing", "moves": 1, "max_temperatures": 1}, decay()
    magnified = Toy(lambda x: 32 * plain.rows(x), plain.start)
    cool, hot = (solve(problem, step).steps[0]["first_temperature"] for problem in (plain, magnified))
    assert hot == pytest.approx(1024 * cool)
    assert 0 < cool <= plain.cost(plain.start)


def test_evolution_ends_at_an_absolute_threshold():
    solution = solve(rosenbrock(), {"method": "evolution", "min_spread": 1e-3})
    assert 1e-8 < solution.cost <= 1e-3


def test_least_squares_takes_products_when_the_jacobian_is_large(monkeypatch):
    monkeypatch.setattr(scipy_methods, "LARGEST_DENSE_JACOBIAN", len(TIMES))
    solution = solve(decay(start=(1.0, 0.5, 0.0, 7.0)), "least_squares")
    assert "jacobian" not in solution.evaluations
    assert solution.cost == pytest.approx(2 * scipy_minimum(decay()).cost, rel=1e-6)


@given(st.integers(0, 10**6))
def test_the_quadratic_in_a_box_agrees_with_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    rows, data = random.standard_normal((9, 6)), 3 * random.standard_normal(9)
    lower, upper = -random.choice([0, 0.3, np.inf], 6), random.choice([0.1, 1, np.inf], 6)
    truth = optimize.lsq_linear(rows, data, (lower, upper), method="bvls", tol=1e-14).x
    assert minimum_in_box(rows.T @ rows, -rows.T @ data, lower, upper) == pytest.approx(truth, abs=1e-8)


def test_folding_mirrors_at_each_bound():
    for x, (lower, upper) in itertools.product([-7.3, 0.4, 1.2, 9.9], [(0, 1), (0, np.inf), (-np.inf, 1)]):
        expected, sign = x, 1
        while not lower <= expected <= upper:
            expected, sign = 2 * (lower if expected < lower else upper) - expected, -sign
        folded, signs = fold(np.array([x]), np.array([lower], float), np.array([upper], float))
        assert (folded[0], signs[0]) == pytest.approx((expected, sign))


@pytest.mark.parametrize("step", [GLOBAL[0], GLOBAL[2]], ids=label)
def test_an_enormous_first_cost_does_not_end_the_search_early(step):
    problem = decay(start=(1.0, -6.0, 0.0), lower=[0, -6, -1], upper=[5, 3, 1])
    solution = solve(problem, step)
    assert solution.start_cost > 1e20
    assert solution.cost == pytest.approx(2 * scipy_minimum(decay()).cost, rel=1e-2)
