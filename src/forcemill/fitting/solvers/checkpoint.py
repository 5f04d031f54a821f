"""The file from which a killed fit resumes: how far each of its solves has come."""

import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.output import write_json
from forcemill.base.text import read_json

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
# Sums differ in their last digits from one number of ranks to another.
SAME_TO_ROUNDING = 1e-9


class StepDetails(TypedDict, total=False):
    """What only one method has to say of its step."""

    first_temperature: float  # annealing
    costs: list[float | None]  # multistart: where each start ended
    starts_at_best: int  # multistart


class StepRecord(StepDetails):
    method: str
    cost: float
    converged: bool
    stopped_because: str


@dataclass(eq=False)
class Progress:
    """One solve. The first three fields are its fingerprint; the cost stands for the data and weights."""

    task: str  # the parameters' names and bounds, the chain and the seed
    start: Floats
    start_cost: float
    origin: Floats  # where the running step set out
    x: Floats  # the best point so far
    cost: float
    steps: list[StepRecord] = field(default_factory=list)  # those that have finished
    state: dict[str, Any] = field(default_factory=dict)  # what the running step needs to go on
    unseen: list[str] = field(default_factory=list)
    evaluations: dict[str, int] = field(default_factory=dict)
    trace: list[list[float]] = field(default_factory=list)  # [CPU seconds, best cost]

    def __post_init__(self) -> None:
        self.start, self.origin, self.x = np.array([self.start, self.origin, self.x], dtype=float)
        self.start_cost, self.cost = float(self.start_cost), float(self.cost)
        if self.x.ndim != 1 or not np.isfinite([self.origin, self.x]).all():
            raise ValueError("the points are not lists of numbers")

    def same_solve(self, other: "Progress") -> bool:
        return self.task == other.task and bool(
            np.allclose(
                [self.start_cost, *self.start], [other.start_cost, *other.start], SAME_TO_ROUNDING, 1e-12
            )
        )


def write_checkpoint(path: PathName, solves: list[Progress]) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, "solves": [asdict(solve) for solve in solves]})


def read_checkpoint(path: PathName) -> list[Progress]:
    """Return the stored solves; none if the file is absent or damaged, since a fit can start again."""
    if not Path(path).exists():
        return []
    try:
        content = read_json(path)
        version = content["format_version"]
        if version <= FORMAT_VERSION:
            return [Progress(**solve) for solve in content["solves"]]
    except (ValueError, KeyError, TypeError):
        logger.warning("%s is damaged, so the fit starts from the beginning", path)
        return []
    raise InputError(
        f"the checkpoint has format version {version}, but this forcemill reads up to {FORMAT_VERSION}",
        path=path,
        remedy="upgrade forcemill, or delete the file to start the fit again",
    )
