"""How a solve went, as fit.json holds it."""

from forcemill.base.records import Record
from forcemill.fitting.solvers.checkpoint import StepRecord


class SolverRecord(Record):
    """The fields of ``chain.Solution``, without the point."""

    cost: float
    start_cost: float
    stopped_because: str
    converged: bool
    interrupted: bool
    held: tuple[str, ...]
    at_bounds: tuple[str, ...]
    steps: list[StepRecord]
    evaluations: dict[str, int]
    trace: list[list[float]]
