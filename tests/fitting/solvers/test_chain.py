"""The front door and the configuration that feeds it."""

import json
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from toy_problems import Toy, decay, rosenbrock

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.output import to_json
from forcemill.fitting.solvers import scipy_methods
from forcemill.fitting.solvers.chain import METHODS, read_chain, solve
from forcemill.settings.section import fields_of
from forcemill.settings.solver import Method, SolverStep


@pytest.mark.parametrize(
    "solver",
    [
        "powell",
        {"tolerance": 1e-9},
        [{"method": "annealing", "temperature": "auto", "max_temperatures": 1}, "lm"],
    ],
)
def test_the_configuration_goes_straight_to_the_solver(solver):
    config = complete({"references": ["a.xyz"], "solver": solver})
    record = json.loads(to_json(solve(decay(), config.solver).record()))
    assert record["converged"]
    assert record["cost"] == pytest.approx(0.0356089, rel=1e-5)


@pytest.mark.parametrize(
    "solver",
    ["newton", [], ["lm", "anneal"], {"tolerence": 1}, [{"method": "annealing", "temperature": "hot"}]],
)
def test_the_schema_refuses_nonsense(solver):
    with pytest.raises(InputError, match="solver"):
        complete({"references": ["a.xyz"], "solver": solver})


def test_the_settings_describe_exactly_the_options_of_the_code():
    options = fields_of(SolverStep)
    in_code = {name for step in read_chain(list(METHODS)) for name in step.run.__kwdefaults__}
    assert in_code - {"max_change"} == options.keys() - {"method"}
    assert list(get_args(Method)) == list(METHODS)
    literal, _ = get_args(get_args(options["algorithm"].type)[0])
    assert list(get_args(literal)) == [*scipy_methods.MINIMIZERS, *scipy_methods.LEAST_SQUARES]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("anealing", "unknown method 'anealing'; did you mean 'annealing'"),
        (
            {"method": "evolution", "cooling": 0.5},
            "evolution has no option 'cooling'; use one of: population",
        ),
        ({"method": "minimize", "algorithm": "trf"}, "minimize has no algorithm 'trf'; use one of: L-BFGS-B"),
    ],
)
def test_a_wrong_step_is_refused_before_any_work(step, message):
    problem = rosenbrock()
    with pytest.raises(InputError, match=message):
        solve(problem, ["lm", step])
    assert problem.calls == 0


def test_a_start_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="not finite; change its parameters"):
        solve(Toy(np.log, [-1.0]))


def test_a_start_outside_the_bounds_is_moved_onto_them():
    assert solve(rosenbrock(lower=[0, 2])).start_cost == 401


def test_our_own_methods_load_only_numpy():
    program = """
import sys
from forcemill.fitting.solvers.chain import read_chain
import forcemill.fitting.uncertainty.markov
read_chain(["lm", "powell", "annealing", "evolution", "multistart"])
print(*sorted({"scipy", "yaml", "jsonschema", "ase"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120).split() == []
