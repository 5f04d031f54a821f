"""The Fisher analysis against textbook regression and SciPy's curve_fit."""

import json

import numpy as np
import pytest
from scipy import optimize
from toy_problems import DECAY, TIMES, Measurements

from forcemill.base.output import to_json
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.uncertainty.fisher import fisher_information


def curve(t, height, rate, level):
    return height * np.exp(-rate * t) + level


def analyse(parameters_of, start, **options):
    problem = Measurements(
        lambda x: curve(TIMES[:, None], *parameters_of(x)), DECAY[:, None], start, **options
    )
    return fisher_information(problem, solve(problem, {"tolerance": 1e-12}).x)


VALUES, COVARIANCE = optimize.curve_fit(curve, TIMES, DECAY, [1, 1, 0])
DEVIATIONS = np.sqrt(np.diag(COVARIANCE))


def test_bounds_and_correlations_match_curve_fit():
    fisher = analyse(lambda x: x, [1, 1, 0])
    assert fisher.covariance == pytest.approx(COVARIANCE, rel=1e-4)
    assert fisher.deviations == pytest.approx(DEVIATIONS, rel=1e-4)
    assert fisher.correlations == pytest.approx(COVARIANCE / np.outer(DEVIATIONS, DEVIATIONS), abs=1e-4)
    assert fisher.gauge_directions == 0


def test_the_spectrum_is_that_of_the_logarithms_whatever_the_units():
    expected = np.linalg.eigvalsh(np.linalg.inv(COVARIANCE / np.outer(VALUES, VALUES)))[::-1]
    fisher = analyse(lambda x: x * [1e-6, 1, 1e4], [1e6, 1, 1e-4])
    assert fisher.spectrum()[0] == pytest.approx(expected, rel=1e-4)
    assert "p2" in fisher.record().leading_parameters[-1]


@pytest.mark.parametrize("stiffness", [1e-2, 1e3])
def test_a_gauge_condition_is_no_information(stiffness):
    """The height is a product of two parameters, and an extra row holds the second at 2."""
    gauge = {"gauge": lambda x: [stiffness * (x[3] - 2)]}
    fisher = analyse(lambda x: [x[0] * x[3], x[1], x[2]], [1, 1, 0, 2], **gauge)
    assert fisher.gauge_directions == 1
    assert len(fisher.spectrum()[0]) == 3
    assert fisher.deviations == pytest.approx([*DEVIATIONS / [2, 1, 1], 0], rel=1e-4, abs=1e-12)


def test_a_gauge_that_nothing_fixes_is_found_and_its_parameters_get_no_bar():
    fisher = analyse(lambda x: [x[0] * x[3], x[1], x[2]], [1, 1, 0, 2])
    assert fisher.gauge_directions == 1
    assert fisher.undetermined.tolist() == [True, False, False, True]
    assert fisher.deviations == pytest.approx([np.nan, *DEVIATIONS[1:], np.nan], rel=1e-4, nan_ok=True)


def test_the_record_marks_unseen_parameters_and_those_on_a_bound():
    record = json.loads(to_json(analyse(lambda x: x[:3], [1, 1, 0, 5], upper=[9, 9, 0.4, 9]).record()))
    assert [each["status"] for each in record["parameters"]] == ["fitted", "fitted", "at_bound", "unseen"]
    _, covariance = optimize.curve_fit(lambda t, a, b: curve(t, a, b, 0.4), TIMES, DECAY)
    assert [each["std"] for each in record["parameters"]][2:] == [None, None]
    assert [each["std"] for each in record["parameters"]][:2] == pytest.approx(
        np.diag(covariance) ** 0.5, rel=1e-4
    )


def test_with_no_free_direction_or_no_spare_data_there_are_no_bars():
    nothing = Measurements(lambda x: 0 * x[None, :], np.ones((1, 2)), [1, 2])
    too_few = Measurements(lambda x: x[None, :], np.ones((1, 2)), [1, 1])
    for problem in nothing, too_few:
        record = json.loads(to_json(fisher_information(problem, problem.start).record()))
        assert [each["std"] for each in record["parameters"]] == [None, None]
