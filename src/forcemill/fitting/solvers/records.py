"""How a solve went, as fit.json and the checkpoint hold it."""

from forcemill.base.records import Record


class StepRecord(Record, omit_defaults=True):
    """One step of a chain. The fields with defaults belong to one method each."""

    method: str
    cost: float
    converged: bool
    stopped_because: str
    first_temperature: float | None = None  # annealing
    costs: list[float | None] | None = None  # multistart: where each start ended
    starts_at_best: int | None = None  # multistart


class SolverRecord(Record):
    cost: float
    start_cost: float
    stopped_because: str
    converged: bool
    interrupted: bool  # by SIGTERM: the fit is unfinished, and resumes from the checkpoint
    held: tuple[str, ...]  # parameters that the data cannot see
    at_bounds: tuple[str, ...]
    steps: list[StepRecord]
    evaluations: dict[str, int]
    trace: list[list[float]]  # [CPU seconds of this process and those it resumes, best cost]
