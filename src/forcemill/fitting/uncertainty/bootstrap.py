"""An ensemble of fits, each to as many structures as there are, drawn with replacement.

Whole structures are drawn because the errors within one are far from independent.
"""

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import Sample
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.uncertainty.records import EnsembleRecord
from forcemill.fitting.uncertainty.refit import refitted


def bootstrap(
    problem: Sample, x: Floats, members: int, monitor: Monitor, seed: int = 0
) -> tuple[Floats, EnsembleRecord]:
    """Return the members, (members, parameters), and a record. There are fewer if the monitor expires."""
    frames, random = problem.frame_count, np.random.default_rng(seed)
    points: list[Floats] = []
    while len(points) < members and frames > 1 and not monitor.expired:
        point = refitted(
            problem, x, random.multinomial(frames, np.full(frames, 1 / frames)).astype(float), monitor
        )
        if not monitor.expired:
            points.append(point)
    record = EnsembleRecord("bootstrap", len(points), structures=frames)
    return np.reshape(points, (len(points), len(x))), record
