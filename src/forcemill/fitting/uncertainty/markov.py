"""Ensembles drawn from exp(-cost / T) by a Markov chain.

``markov_chain`` proposes preconditioned Crank-Nicolson moves, which leave the Gaussian of the Fisher matrix
unchanged. Only the cost's departure from that Gaussian can reject one, so steps stay long however many
parameters there are. ``potfit_chain`` is the random walk that potfit's ``uq`` option defines.
"""

import math
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.errors import InputError
from forcemill.fitting.problem import Problem
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.uncertainty.fisher import Fisher
from forcemill.fitting.uncertainty.records import EnsembleRecord

BURN_IN = 200  # moves, during which the step is tuned
WANTED_ACCEPTANCE = 0.3
LONGEST_THINNING = 100
HESSIAN_TRIES = 10
MOST_REJECTIONS = 100_000  # in a row


def markov_chain(
    problem: Problem, fisher: Fisher, members: int, temperature: float, monitor: Monitor, seed: int = 0
) -> tuple[Floats, EnsembleRecord]:
    """Return the members, (members, parameters), and a record. There are fewer if the monitor expires.

    A Gaussian prior as wide as each parameter's size keeps the sloppiest directions from drifting for ever.
    """
    factor = math.sqrt(temperature / 2) * fisher.whitening
    _, widths, turn = np.linalg.svd(factor / fisher.sizes[:, None], full_matrices=False)
    factor = factor @ turn.T / np.sqrt(1 + widths**2)
    random = np.random.default_rng(seed)
    z, excess, step = np.zeros(len(widths)), 0.0, 1.0

    def move() -> bool:
        nonlocal z, excess
        trial = math.sqrt(1 - step**2) * z + step * random.standard_normal(len(z))
        change = factor @ trial
        rise = _cost_within_bounds(problem, fisher.x + change) - fisher.cost
        trial_excess = rise / temperature + (np.sum((change / fisher.sizes) ** 2) - trial @ trial) / 2
        accepted = bool(trial_excess - excess <= random.exponential())
        if accepted:
            z, excess = trial, trial_excess
        return accepted

    accepts: list[bool] = []
    while len(accepts) < BURN_IN and not monitor.expired:
        accepts.append(move())
        step = min(1.0, step * math.exp(0.2 * (accepts[-1] - WANTED_ACCEPTANCE)))
    # One move forgets this share of the point it left; members lie two forgetting times apart.
    forgetting = sum(accepts[BURN_IN // 2 :]) / (BURN_IN / 2) * (1 - math.sqrt(1 - step**2))
    thinning = math.ceil(2 / max(forgetting, 2 / LONGEST_THINNING))
    points: list[Floats] = []
    accepts = []
    while len(points) < members and not monitor.expired:
        accepts.append(move())
        if len(accepts) % thinning == 0:
            points.append(fisher.x + factor @ z)
    record = EnsembleRecord(
        "markov",
        len(points),
        temperature=temperature,
        acceptance=sum(accepts) / max(1, len(accepts)),
        thinning=thinning,
        neighbour_correlation=(1 - forgetting) ** thinning,
    )
    return np.reshape(points, (len(points), len(fisher.x))), record


class PotfitChain(NamedTuple):
    hessian: Floats  # of the cost
    eigenvalues: Floats  # ascending, without the floor
    eigenvectors: Floats  # columns
    points: Floats  # (moves + 1, parameters); the first is the optimum
    costs: Floats
    weights: Ints  # trials spent at each point; the last repeats the one before
    attempts: Ints  # trials up to each point, with 1 for the optimum


def potfit_chain(
    problem: Problem,
    x: Floats,
    *,
    moves: int,
    rescaling: float,
    temperature: float = 1.0,
    eigenvalue_floor: float = 1.0,
    perturbation: float = 1e-5,
    seed: int = 0,
) -> PotfitChain:
    """Walk from the optimum until ``moves`` trials are accepted, at ``temperature`` times 2 Z₀/D.

    ``perturbation`` is the relative step for the Hessian; a negative one finds, for each parameter, the step
    that raises the cost by the sampling temperature. A probe that finds a lower cost moves the optimum.
    """
    x = np.clip(x, problem.lower, problem.upper)
    for tries_left in reversed(range(HESSIAN_TRIES)):
        cost = problem.cost(x)
        heat = temperature * 2 * cost / len(x)
        hessian, lowest, lowest_cost = _hessian(
            problem, x, _probe_steps(problem, x, cost + heat, perturbation)
        )
        if lowest_cost >= cost * (1 - 1e-9) or not tries_left:
            break
        x = solve(problem, {"method": "lm", "tolerance": 1e-10}, start=lowest, quiet=True).x
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    factor = eigenvectors * np.sqrt(rescaling / np.maximum(eigenvalues, eigenvalue_floor))
    random = np.random.default_rng(seed % 2**64)
    points, costs, weights = [x], [cost], [0]
    while len(points) <= moves:
        trial = points[-1] + factor @ random.standard_normal(len(x))
        trial_cost = _cost_within_bounds(problem, trial)
        weights[-1] += 1
        if trial_cost - costs[-1] <= heat * random.exponential():
            points, costs, weights = [*points, trial], [*costs, trial_cost], [*weights, 0]
        elif weights[-1] >= MOST_REJECTIONS:
            cause = f"the ensemble's chain rejected {MOST_REJECTIONS} moves in a row"
            raise InputError(cause, remedy="lower acc_rescaling, or raise eig_max or uq_temp")
    attempts = np.cumsum([1, *weights[:-1]])
    weights[-1] = weights[-2]
    return PotfitChain(
        hessian, eigenvalues, eigenvectors, np.array(points), np.array(costs), np.array(weights), attempts
    )


def _cost_within_bounds(problem: Problem, x: Floats) -> float:
    return problem.cost(x) if ((x >= problem.lower) & (x <= problem.upper)).all() else math.inf


def _probes(problem: Problem, x: Floats, index: int, step: float) -> Floats:
    """Return the points a step below and above x along one axis, or on the bound if that is nearer."""
    return np.clip(x + np.outer([-step, step], np.eye(len(x))[index]), problem.lower, problem.upper)


def _probe_steps(problem: Problem, x: Floats, raised_cost: float, perturbation: float) -> Floats:
    units = np.where(x == 0, 1.0, np.abs(x))
    if perturbation >= 0:
        return max(perturbation, 1e-8) * units
    steps = np.empty_like(x)
    for index, unit in enumerate(units):
        short, long = 1e-8, 1.0
        while long > 1.02 * short:
            middle = math.sqrt(short * long)
            highest = max(map(problem.cost, _probes(problem, x, index, middle * unit)))
            short, long = (short, middle) if highest > raised_cost else (middle, long)
        steps[index] = short * unit
    return steps


def _hessian(problem: Problem, x: Floats, steps: Floats) -> tuple[Floats, Floats, float]:
    """Return the Hessian from differences of the exact gradient, and the lowest probe with its cost."""
    hessian, lowest, lowest_cost = np.empty((len(x), len(x))), x, math.inf
    for index, step in enumerate(steps):
        below, above = _probes(problem, x, index, step)
        low, high = problem.normal_equations(below), problem.normal_equations(above)
        if not math.isfinite(low.cost + high.cost):
            cause = f"the cost is not finite a step of {step:.3g} from the fitted {problem.names[index]}"
            raise InputError(cause, remedy="use a smaller hess_pert, or tighten the parameter's bounds")
        hessian[index] = 2 * (high.gradient - low.gradient) / (above - below)[index]
        for point, cost in (below, low.cost), (above, high.cost):
            if cost < lowest_cost:
                lowest, lowest_cost = point, cost
    return (hessian + hessian.T) / 2, lowest, lowest_cost
