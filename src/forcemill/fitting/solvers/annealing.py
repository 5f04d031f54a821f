"""Simulated annealing for continuous variables.

The scheme is that of Corana, Marchesi, Martini and Ridella, ACM Trans. Math. Soft. 13, 262 (1987): Metropolis
moves along one parameter at a time, each with a step length tuned so that about half its moves are accepted.
A move of a spline's knot adds a Gaussian bump around that knot, as in Brommer and Gähler, Modelling Simul.
Mater. Sci. Eng. 15, 295 (2007).
"""

import math

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.solvers.checkpoint import StepDetails
from forcemill.fitting.solvers.moves import bump, fold
from forcemill.fitting.solvers.search import Outcome, Search

SWEEPS_PER_BLOCK = 20  # step lengths are tuned after each block
BLOCKS_PER_TEMPERATURE = 5
STEADY_TEMPERATURES = 4
FIRST_STEP = 0.1  # of each parameter's size
FIRST_UPHILL_ACCEPTANCE = 0.8


def anneal(
    search: Search,
    *,
    temperature: float | str = "auto",
    cooling: float = 0.85,
    moves: int | None = None,
    tolerance: float = 1e-3,
    max_temperatures: int = 1000,
) -> Outcome:
    """Cool until the cost has stayed within ``tolerance`` of the best over four temperatures."""
    if not search.state:
        x, cost = search.origin
        lengths = FIRST_STEP * search.sizes(x)
        first = _automatic_temperature(search, x, cost, lengths) if temperature == "auto" else temperature
        search.remember(
            first=first, block=0, x=search.best, cost=search.progress.cost, lengths=lengths, ends=[]
        )
    state = search.state
    first, block, cost, ends = float(state["first"]), state["block"], state["cost"], state["ends"]
    x, lengths = np.array(state["x"]), np.array(state["lengths"])
    blocks = math.ceil(moves / (SWEEPS_PER_BLOCK * len(x))) if moves else BLOCKS_PER_TEMPERATURE
    longest = np.minimum(search.upper - search.lower, 10 * search.sizes(search.progress.start))
    details: StepDetails = {"first_temperature": first}
    while block < blocks * max_temperatures:
        now = first * cooling ** (block // blocks)
        random, accepted = search.random(block + 1), np.zeros(len(x))
        for _ in range(SWEEPS_PER_BLOCK):
            for index in range(len(x)):
                trial = _move(search, x, index, lengths[index], random)
                trial_cost = search.cost(trial)
                if trial_cost - cost <= now * random.exponential():
                    x, cost = trial, trial_cost
                    accepted[index] += 1
        lengths = np.minimum(lengths * _retuning(accepted / SWEEPS_PER_BLOCK), longest)
        block += 1
        search.report(f"annealing at temperature {now:.4g}")
        if block % blocks == 0:
            ends = [*ends, cost][-STEADY_TEMPERATURES:]
            if len(ends) == STEADY_TEMPERATURES and search.near_best(max(ends), tolerance):
                return Outcome(True, f"the cost was steady over {STEADY_TEMPERATURES} temperatures", details)
            x, cost = search.best, search.progress.cost
        search.remember(first=first, block=block, x=x, cost=cost, lengths=lengths, ends=ends)
    return Outcome(False, f"it reached the limit of {max_temperatures} temperatures", details)


def _move(search: Search, x: Floats, index: int, length: float, random: np.random.Generator) -> Floats:
    trial = x.copy()
    curve = next((curve for curve in search.curves if index in curve), None)
    if curve is None:
        trial[index] += length * random.uniform(-1, 1)
    else:
        shape = bump(len(curve), list(curve).index(index), width=0.3 + abs(random.standard_normal()))
        trial[curve] += length * random.standard_normal() * shape
    return fold(trial, search.lower, search.upper)[0]


def _retuning(acceptance: Floats) -> Floats:
    """Return Corana's factors on the step lengths: 1 between 40% and 60% accepted, 3 and 1/3 at the ends."""
    return np.where(
        acceptance > 0.5, np.maximum(5 * acceptance - 2, 1), 1 / np.maximum(3 - 5 * acceptance, 1)
    )


def _automatic_temperature(search: Search, x: Floats, cost: float, lengths: Floats) -> float:
    """Return the temperature that accepts the median uphill move with probability 0.8.

    The mean would be ruled by the few moves that wreck the potential. The cost itself is the ceiling: any
    hotter, and the walk forgets the start altogether.
    """
    random = search.random(0)
    indices = np.tile(np.arange(len(x)), 10)
    rises = np.array([search.cost(_move(search, x, k, lengths[k], random)) - cost for k in indices])
    uphill = rises[(rises > 0) & np.isfinite(rises)]
    return min(cost, float(np.median(uphill)) / -math.log(FIRST_UPHILL_ACCEPTANCE)) if len(uphill) else cost
