"""What makes Levenberg-Marquardt quick and safe, each on a problem that needs it."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from toy_problems import Toy, decay, rosenbrock

from forcemill.fitting.solvers.chain import solve

DISTANCES = np.linspace(2.2, 3.2, 25)


def jacobians(solution):
    return solution.evaluations["normal_equations"] + solution.evaluations.get("projected_residuals", 0)


def repulsion(start, **bounds):
    data = 2000 * np.exp(-3 * DISTANCES) * (1 + 0.01 * np.sin(40 * DISTANCES))
    return Toy(lambda x: x[0] * np.exp(-x[1] * DISTANCES) - data, start, **bounds)


def test_geodesic_acceleration_pays_in_a_narrow_curved_valley():
    bent, straight = (solve(rosenbrock(steepness=300), {"geodesic": on}) for on in (True, False))
    assert bent.x == pytest.approx([1, 1]) and straight.x == pytest.approx([1, 1])
    assert jacobians(bent) < jacobians(straight)


def test_a_positive_amplitude_moves_by_factors():
    free, positive = solve(repulsion([5.0, 0.7])), solve(repulsion([5.0, 0.7], lower=[0, -np.inf]))
    assert positive.x == pytest.approx(free.x, rel=1e-3)
    assert jacobians(positive) <= jacobians(free) / 2


@pytest.mark.parametrize("lower", [0.0, 1e-12])
def test_a_positive_parameter_can_leave_its_bound_and_return_to_it(lower):
    grown = solve(Toy(lambda x: [x[0] - 5, 1], [lower], lower=lower))
    shrunk = solve(Toy(lambda x: [x[0] + 1, 1], [5.0], lower=lower))
    assert grown.x[0] == pytest.approx(5, rel=1e-3)
    assert shrunk.x[0] == lower


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_the_units_of_the_cost_and_of_the_parameters_do_not_matter(unit):
    plain = decay(start=(1.0, 0.5, 0.1))
    scaled = Toy(lambda x: unit * plain.rows(x / [unit, 1, 1]), plain.start * [unit, 1, 1])
    assert solve(scaled).x / [unit, 1, 1] == pytest.approx(solve(plain).x, rel=1e-9)


def test_knots_beyond_the_data_do_not_fly_off():
    """The data end at the fifth of twelve knots, and feel the last a ten-thousandth as much."""
    knots, points = np.arange(12.0), np.linspace(0, 4, 60)
    design = CubicSpline(knots, np.eye(12))(points)
    data = np.cos(points) + 0.02 * np.sin(50 * points)
    best = np.linalg.lstsq(design, data)[0]
    solution = solve(Toy(lambda x: design @ x - data, np.full(12, 0.5), curves=[range(12)]))
    assert solution.cost == pytest.approx(np.sum((design @ best - data) ** 2), rel=1e-3)
    assert np.abs(solution.x).max() < 5


def test_a_parameter_is_held_only_while_it_is_unseen():
    """With no height, the rate has no effect."""
    solution = solve(decay(start=(0.0, 0.5, 0.0)))
    assert solution.held == ()
    assert solution.x == pytest.approx(solve(decay()).x, rel=1e-3)


def test_a_point_without_finite_derivatives_is_left_again():
    problem = Toy(lambda x: [x[0] + 1, x[1] ** 3 - 8], [0.5, 1.0], lower=[0, 0], upper=9)
    equations = problem.normal_equations
    problem.normal_equations = lambda x: equations(x)._replace(cost=np.inf) if x[0] == 0 else equations(x)
    solution = solve(problem)
    assert solution.cost < 0.9 * solve(problem, {"max_iterations": 1}).cost


def test_exact_data_are_matched_to_rounding():
    plain = decay()
    solution = solve(Toy(lambda x: plain.rows(x) - plain.rows([2.0, 1.1, 0.3]), plain.start))
    assert solution.converged
    assert solution.x == pytest.approx([2.0, 1.1, 0.3], rel=1e-11)
    assert jacobians(solution) < 15


def test_the_order_of_the_sums_changes_the_result_by_rounding_only():
    """As from one number of ranks to another; the product of the first two parameters is a gauge."""
    plain, solutions = decay(), []
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(30)
        problem = Toy(lambda x, order=order: plain.rows([x[0] * x[1], x[2], x[3]])[order], [1, 2, 0.5, 0])
        solutions.append(solve(problem))
    for solution in solutions[1:]:
        assert solution.evaluations == solutions[0].evaluations
        assert solution.x == pytest.approx(solutions[0].x, rel=1e-8)


def test_a_cost_that_falls_by_factors_for_ever_comes_to_an_end():
    solution = solve(Toy(lambda x: [x[0]], [1.0, 1.0], lower=0))
    assert solution.converged and solution.x[0] < 1e-12
