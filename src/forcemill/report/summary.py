"""A published result in brief: ``summary.json``."""

from pathlib import Path
from typing import Any

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.records import Record, read_record
from forcemill.fitting.records import Figures
from forcemill.fitting.uncertainty.records import Calibration
from forcemill.formats.records import ExportCheck
from forcemill.refinement.records import Round
from forcemill.validation.records import CheckOutcome

SUMMARY_VERSION = 1


class FinalFit(Record):
    structures: int
    train: Figures
    refitted: bool  # to the frames that were split off for testing too


class MeanFigures(Record):
    """The mean of each of the ``Figures`` over the folds."""

    structures: float | None
    energy_rmse: float | None
    force_rmse: float | None
    stress_rmse: float | None
    force_rms: float | None


class CrossValidation(Record):
    folds: list[Figures]
    mean: MeanFigures


class Refit(Record):
    """A fit to files that arrived later, with the errors on the fixed test set."""

    files: list[str]
    before: Figures | None
    after: Figures | None


class Declined(Record):
    """Why the newest refit did not replace a result."""

    reason: str
    test: Figures | None
    files: list[str]


class Summary(Record, kw_only=True):
    format_version: int = SUMMARY_VERSION
    accepted: bool
    reasons: list[str]
    stopped_because: str
    family: str
    elements: list[str]
    errors: Figures | None  # held out
    best_round: int
    labels: int
    rounds: list[Round]
    final: FinalFit
    checks: list[CheckOutcome]
    not_run: list[str]
    lammps: ExportCheck
    calibration: Calibration | None
    cross_validation: CrossValidation | None
    chosen: dict[str, Any] | None = None  # settings, nested as in a configuration file
    refit: Refit | None
    declined: Declined | None = None
    lineage: str
    # Rows of the table of properties, with and without a reference value, and what may mend a rejection.
    verified: list[str] = []
    missed: list[str] = []
    unverified: list[str] = []
    data_to_add: list[str] = []
    reused: int = 0  # of the labels: those that earlier runs bought
    teacher: str | None = None  # the model that made the labels, if they are not DFT

    @property
    def is_from_a_round(self) -> bool:
        """Whether the potential is that of one round among several, and not of a search after them."""
        return len(self.rounds) > 1 and self.rounds[-1].source != "search"


class _Versioned(Record):
    format_version: int


def read_summary(results: PathName) -> Summary:
    path = Path(results, "summary.json")
    if not path.is_file():
        raise InputError("does not exist", path=path, remedy="run the workflow to its end first")
    if (version := read_record(path, _Versioned).format_version) > SUMMARY_VERSION:
        cause = f"has version {version}, and this forcemill reads up to {SUMMARY_VERSION}"
        raise InputError(cause, path=path, remedy="upgrade forcemill")
    return read_record(path, Summary)
