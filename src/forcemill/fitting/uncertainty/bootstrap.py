"""An ensemble of fits, each to as many structures as there are, drawn with replacement.

Whole structures are drawn because the errors within one are far from independent.
"""

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import Sample
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.uncertainty.records import EnsembleRecord

# A member starts at the full fit, so near its own minimum that two lightly damped steps nearly reach it.
REFIT = {"method": "lm", "damping": 1e-6, "tolerance": 1e-3, "max_iterations": 4}


def bootstrap(
    problem: Sample, x: Floats, members: int, monitor: Monitor, seed: int = 0
) -> tuple[Floats, EnsembleRecord]:
    """Return the members, (members, parameters), and a record. There are fewer if the monitor expires."""
    frames, random = problem.frame_count, np.random.default_rng(seed)
    points: list[Floats] = []
    try:
        while len(points) < members and frames > 1 and not monitor.expired:
            problem.reweight(random.multinomial(frames, np.full(frames, 1 / frames)).astype(float))
            solution = solve(problem, REFIT, monitor, start=x, quiet=True)
            if not monitor.expired:
                points.append(solution.x)
    finally:
        problem.reweight(None)
    record = EnsembleRecord("bootstrap", len(points), structures=frames)
    return np.reshape(points, (len(points), len(x))), record
