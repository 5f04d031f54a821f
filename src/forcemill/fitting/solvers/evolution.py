"""Differential evolution, rand/1/bin.

Each member competes with a trial that takes some of its parameters from x_a + F (x_b - x_c), where a, b and c
are three other members; see Brommer and others, Modelling Simul. Mater. Sci. Eng. 23, 074002 (2015). Members
carry their own F and crossover rate and now and then try new ones, so neither is an option.
"""

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.solvers.moves import fold, scatter
from forcemill.fitting.solvers.search import Outcome, Search

MEMBERS_PER_PARAMETER = 10
FEWEST_MEMBERS, MOST_MEMBERS = 30, 200  # unless the user chooses
RENEWAL = 0.1  # the chance that a trial draws a new F, and likewise a new crossover rate
SPREAD = 0.5  # of the first generation, for parameters that lack bounds


def evolve(
    search: Search,
    *,
    population: int | None = None,
    tolerance: float = 1e-3,
    min_spread: float = 0.0,
    max_generations: int = 1000,
) -> Outcome:
    """Evolve until the members' costs agree to ``tolerance`` of the best, or to ``min_spread``."""
    if not search.state:
        size = population or int(
            np.clip(MEMBERS_PER_PARAMETER * len(search.lower), FEWEST_MEMBERS, MOST_MEMBERS)
        )
        members = _first_generation(search, size)
        costs = np.array([search.cost(member) for member in members])
        search.remember(generation=0, members=members, costs=costs, rates=np.tile([0.5, 0.9], (size, 1)))
    members, rates = np.array(search.state["members"]), np.array(search.state["rates"])
    costs = np.array([np.inf if cost is None else cost for cost in search.state["costs"]])  # JSON has no inf
    for generation in range(search.state["generation"] + 1, max_generations + 1):
        trials, trial_rates = _breed(search, members, rates, search.random(generation))
        trial_costs = np.array([search.cost(trial) for trial in trials])
        wins = trial_costs <= costs
        members[wins], costs[wins], rates[wins] = trials[wins], trial_costs[wins], trial_rates[wins]
        search.remember(generation=generation, members=members, costs=costs, rates=rates)
        search.report(f"generation {generation}")
        best = costs.min()
        if best <= min_spread:
            return Outcome(True, f"the cost fell to {min_spread:g}")
        if costs.max() - best <= min_spread or search.near_best(costs.max(), tolerance):
            return Outcome(True, "the members' costs agree")
    return Outcome(False, f"it reached the limit of {max_generations} generations")


def _first_generation(search: Search, size: int) -> Floats:
    """Return the start, and members spread over the whole range of each parameter that has one."""
    random, (origin, _) = search.random(0), search.origin
    members = np.array([scatter(search.problem, origin, SPREAD, random) for _ in range(size)])
    boxed = np.isfinite(search.upper - search.lower)
    for curve in search.curves:
        boxed[curve] = False
    members[:, boxed] = random.uniform(search.lower[boxed], search.upper[boxed], (size, boxed.sum()))
    members[0] = origin
    return members


def _breed(
    search: Search, members: Floats, rates: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a trial for each member, and the rates, (members, 2): F and crossover, that made it."""
    size, parameters = members.shape
    new_rates = random.uniform([0.3, 0.0], 1.0, (size, 2))
    rates = np.where(random.random((size, 2)) < RENEWAL, new_rates, rates)
    a, b, c = np.array([(k + 1 + random.choice(size - 1, 3, replace=False)) % size for k in range(size)]).T
    mutants = members[a] + rates[:, :1] * (members[b] - members[c])
    crossed = random.random((size, parameters)) < rates[:, 1:]
    crossed[np.arange(size), random.integers(parameters, size=size)] = True
    trials = np.where(crossed, mutants, members)
    return np.array([fold(trial, search.lower, search.upper)[0] for trial in trials]), rates
