"""Budgets, stop requests, signals and checkpoints. Time is counted in evaluations, so nothing is timed."""

import json
import logging
import os
import signal
import subprocess
import sys

import needs
import numpy as np
import pytest
from toy_problems import Toy, decay, rosenbrock, wave

from forcemill import InputError
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor

CHAINS = {
    "lm": (rosenbrock, "lm", 9),
    "annealing": (wave, [{"method": "annealing", "moves": 40, "max_temperatures": 5}, "lm"], 130),
    "automatic temperature": (wave, {"method": "annealing", "moves": 40, "max_temperatures": 2}, 12),
    "evolution": (wave, [{"method": "evolution", "max_generations": 6}, "lm"], 100),
    "first generation": (wave, {"method": "evolution", "max_generations": 2}, 20),
    "multistart": (wave, {"method": "multistart", "starts": 4}, 30),
    "second step": (wave, ["lm", {"method": "evolution", "max_generations": 5}], 120),
}


def ticking(problem, **options):
    """Return a monitor for which each evaluation takes one second."""
    return Monitor(clock=lambda: problem.calls, **options)


def at_call(problem, call, action):
    """Make the problem do something during one evaluation."""
    residuals = problem.residuals

    def acting(x):
        if problem.calls == call:
            action()
        return residuals(x)

    problem.residuals = acting
    return problem


def test_the_time_budget_ends_the_fit_with_its_best_point():
    problem = rosenbrock()
    solution = solve(problem, "lm", ticking(problem, time_budget=8))
    assert problem.calls == 8
    assert solution.stopped_because == "the time budget of 8 s was spent"
    assert not solution.converged and not solution.interrupted
    assert solution.cost == problem.cost(solution.x) < solution.start_cost


def test_a_global_step_leaves_time_for_the_next():
    problem = decay()
    solution = solve(problem, ["annealing", "lm"], ticking(problem, time_budget=300))
    assert solution.steps[0]["stopped_because"] == "its share of the time budget was spent"
    assert solution.converged
    assert solution.cost == pytest.approx(solve(decay()).cost, rel=1e-5)


def test_a_stop_request_ends_only_the_current_step():
    problem, requests = decay(), [True] + [False] * 50
    monitor = ticking(problem, stop_requested=lambda: bool(requests) and requests.pop())
    solution = solve(problem, ["annealing", "lm"], monitor)
    assert [step["converged"] for step in solution.steps] == [False, True]
    assert solution.steps[0]["stopped_because"] == "it was asked to stop"
    assert problem.calls < 100


def test_the_best_point_and_the_progress_are_shown_at_a_throttled_rate(caplog):
    caplog.set_level(logging.INFO)
    problem, kept = wave(), []
    solution = solve(
        problem, "evolution", ticking(problem, interval=100), on_best=lambda *best: kept.append(best)
    )
    assert 2 < len(kept) <= problem.calls / 100
    assert all(cost == wave().cost(x) for x, cost in kept)
    assert np.all(np.diff([cost for _, cost in kept]) < 0)
    assert 2 < caplog.text.count("generation") <= problem.calls / 100
    seconds, costs = np.array(solution.trace).T
    assert (np.diff(seconds) >= 0).all() and (np.diff(costs) <= 0).all()
    assert (costs[0], costs[-1]) == (solution.start_cost, solution.cost)


def test_an_error_keeps_the_best_point():
    kept = []
    with pytest.raises(ZeroDivisionError):
        solve(at_call(rosenbrock(), 9, lambda: 1 / 0), on_best=lambda x, cost: kept.append(cost))
    assert kept[-1] < rosenbrock().cost(rosenbrock().start)


@pytest.mark.parametrize(("make", "chain", "call"), CHAINS.values(), ids=CHAINS)
def test_after_sigterm_the_fit_resumes_on_the_very_same_path(make, chain, call, tmp_path):
    whole, kept, outer_handler = solve(make(), chain), [], signal.getsignal(signal.SIGTERM)
    problem = at_call(make(), call, lambda: os.kill(os.getpid(), signal.SIGTERM))
    with Monitor(checkpoint=tmp_path / "c.json") as monitor:
        cut = solve(problem, chain, monitor, on_best=lambda x, cost: kept.append(cost))
    assert signal.getsignal(signal.SIGTERM) is outer_handler
    assert cut.interrupted and cut.stopped_because == "it received SIGTERM"
    assert kept[-1] == cut.cost
    resumed = solve(make(), chain, Monitor(checkpoint=tmp_path / "c.json"))
    assert not resumed.interrupted
    assert resumed.x.tolist() == whole.x.tolist()
    assert resumed.steps == whole.steps
    assert resumed.evaluations["cost"] >= whole.evaluations["cost"]


def test_a_killed_process_resumes(tmp_path):
    chain = {"method": "evolution", "max_generations": 20}
    program = f"""
import os, signal, toy_problems
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
problem = toy_problems.wave()
def clock():
    return problem.calls if problem.calls < 500 else os.kill(os.getpid(), signal.SIGKILL)
solve(problem, {chain}, Monitor(checkpoint={str(tmp_path / "c.json")!r}, interval=50, clock=clock))
"""
    killed = subprocess.run([sys.executable, "-B", "-c", program], cwd=needs.ROOT / "tests", timeout=120)
    assert killed.returncode == -signal.SIGKILL
    problem = wave()
    resumed = solve(problem, chain, Monitor(checkpoint=tmp_path / "c.json"))
    assert resumed.x.tolist() == solve(wave(), chain).x.tolist()
    assert problem.calls < 250  # of 630


def test_finished_solves_are_not_repeated(tmp_path):
    def stages():
        monitor, problems = Monitor(checkpoint=tmp_path / "c.json"), [decay(), rosenbrock()]
        return monitor, [solve(problem, "lm", monitor).x.tolist() for problem in problems], problems

    (_, first, _), (monitor, second, problems) = stages(), stages()
    assert first == second
    assert [problem.calls for problem in problems] == [1, 1]
    monitor.discard_checkpoint()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("problem", "chain"),
    [
        (rosenbrock(steepness=11), "lm"),
        (rosenbrock(start=(-1.2, 1.88)), "lm"),  # the same cost at another start
        (rosenbrock(upper=0.5 + np.arange(2)), "lm"),
        (rosenbrock(), "powell"),
        (decay(), "lm"),
    ],
    ids=["data", "start", "bounds", "method", "size"],
)
def test_the_checkpoint_of_another_fit_is_not_used(problem, chain, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    solve(rosenbrock(), "lm", Monitor(checkpoint=tmp_path / "c.json"))
    solution = solve(problem, chain, Monitor(checkpoint=tmp_path / "c.json"))
    assert "starts afresh" in caplog.text
    assert solution.evaluations == solve(problem, chain).evaluations


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1, "solves": [{"task": ""}]}'])
def test_a_damaged_checkpoint_costs_only_time(text, tmp_path, caplog):
    (tmp_path / "c.json").write_text(text)
    assert solve(rosenbrock(), "lm", Monitor(checkpoint=tmp_path / "c.json")).converged
    assert "is damaged" in caplog.text


def test_a_newer_checkpoint_is_refused(tmp_path):
    (tmp_path / "c.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*upgrade forcemill"):
        Monitor(checkpoint=tmp_path / "c.json")


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    (tmp_path / "c.json").write_text((needs.ROOT / "tests/samples/checkpoint-v1.json").read_text())
    solution = solve(rosenbrock(), "lm", Monitor(checkpoint=tmp_path / "c.json"))
    assert solution.x == pytest.approx([1, 1])
    assert solution.trace[0] == json.loads((tmp_path / "c.json").read_text())["solves"][0]["trace"][0]


def test_nothing_free_is_no_error():
    solution = solve(Toy(lambda x: [2.0], []), ["annealing", "lm"])
    assert (solution.cost, solution.stopped_because) == (4.0, "there are no free parameters")
