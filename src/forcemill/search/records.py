"""The trials of a search, and search.json."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, Final, Literal

from forcemill.base.records import Record
from forcemill.fitting.records import Figures
from forcemill.validation.records import Row

SEARCH_VERSION = 1
OTHER_POTENTIAL = "other-potential.json"

TrialKind = Literal["screen", "tune", "judge"]
SCREEN: Final = "screen"
TUNE: Final = "tune"
JUDGE: Final = "judge"
STAGES: Final[dict[int, TrialKind]] = {1: SCREEN, 2: TUNE, 3: JUDGE, 4: JUDGE, 5: JUDGE}
CLIMB = 5  # the stage that tries a costlier kind of model
_BATCHES = 4

Values = dict[str, str | int | float]
"""Settings by their dotted keys."""
Taken = dict[str, int | float]
"""The values that a fit used, for the settings that have a meaning in its family."""


def trial_name(stage: int, number: int) -> str:
    return f"{stage}-{number}"


def stage_of(name: str) -> int:
    return int(name.partition("-")[0])


class TrialPlan(Record):
    """A model to try. A stage's file holds these by name."""

    name: str
    kind: TrialKind
    values: Values
    parent: str | None  # the trial whose potential it starts from


def batches_of(plans: Sequence[TrialPlan]) -> list[Sequence[TrialPlan]]:
    """Share a stage's trials among a few jobs, since starting a job takes about as long as a trial."""
    return [plans[first::_BATCHES] for first in range(min(len(plans), _BATCHES))]


class PooledErrors(Record):
    """Root mean squares over the folds, in the units of ``Figures``."""

    energy_rmse: float | None = None
    force_rmse: float | None = None
    stress_rmse: float | None = None
    force_rms: float | None = None

    def as_figures(self, structures: int = 0) -> Figures:
        return Figures(
            structures=structures,
            energy_rmse=self.energy_rmse,
            force_rmse=self.force_rmse,
            stress_rmse=self.stress_rmse,
            force_rms=self.force_rms,
        )


class Trial(TrialPlan, omit_defaults=True):
    """A trial that has run. One that could not be fitted has only its ``failure``.

    A field at its default is left out of the file. Where null is to be written, the default is 0 instead.
    """

    errors: list[float] = []  # the combined error on each fold, eV/Å
    train: PooledErrors | None = None
    test: PooledErrors | None = None
    accepted: bool | None = None  # of finalists only, like the reasons
    reasons: list[str] | None = None
    # The targets that it misses by more than half of their tolerance, and the instabilities that it had.
    loose: list[str] | None = None
    misfit: float = 0.0  # what missing the data's reference values costs, as a share of the squared error
    comparison: list[Row] | None = None  # of a finalist: the first crystal's properties
    cost: float = math.inf  # µs per atom and step of MD
    parameters: int | None = 0  # None for a family that does not list them
    taken: Taken = {}
    failure: str | None = None

    @property
    def error(self) -> float:
        """The mean over the folds, in eV/Å."""
        return fmean(self.errors)

    @property
    def scores(self) -> list[float]:
        """The errors on the folds, raised by the errors of properties in the proportion of the fit's cost."""
        return [error * math.sqrt(1 + self.misfit) for error in self.errors]

    @property
    def score(self) -> float:
        return fmean(self.scores)

    @property
    def has_climbed(self) -> bool:
        return self.name.startswith(f"{CLIMB}-")


class SearchRecord(Record):
    """search.json. ``axes.decided(config, record.values)`` is the configuration of the chosen model."""

    format_version: int
    chosen: dict[str, Any]  # the open settings, nested as in a configuration file
    chosen_trial: str
    values: Values
    max_cost: float | None
    trials: list[Trial]
    other_trial: str | None = None  # if the search climbed: the best of the kind that was not chosen
