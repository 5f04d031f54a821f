"""The plan of one trajectory, which needs only a potential to run."""

from typing import Literal

from forcemill.base.records import Record
from forcemill.refinement.fitted_range import FittedRange


class DynamicsStage(Record, omit_defaults=True):
    """A part of a trajectory. The fields are keyword arguments of ``run_md``."""

    ensemble: Literal["nvt", "npt"]
    temperature: float  # K
    steps: int
    pressure: float | None = None  # GPa; None at constant volume
    final_temperature: float | None = None  # K


class StartingStructure(Record):
    symbols: list[str]
    positions: list[list[float]]  # Å
    cell: list[list[float]]
    pbc: list[bool]


class TrajectoryPlan(Record):
    name: str
    round: int
    kind: str
    seed: int
    te: float | None  # K
    timestep: float  # fs
    stages: list[DynamicsStage]
    snapshots: int
    fitted_range: FittedRange
    structure: StartingStructure
