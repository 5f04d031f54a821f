"""Which of a run's fits is judged, and which one is published. The rules read the answer."""

from collections.abc import Sequence

from msgspec.structs import replace

from forcemill.base.records import Record
from forcemill.data.record import ImportRecord
from forcemill.refinement.records import Decision
from forcemill.settings.config import Config

CHOSEN, REFIT, ALL_DATA = "chosen", "refit", "all-data"


class FitChoice(Record):
    """Fits go by the names of their folders in results/."""

    last_round: int
    best_round: int
    searched_last: bool = False  # the model was chosen after the loop, and fitted to its last training set
    has_new_files: bool = False  # the best round was refitted to files that arrived later
    takes_all_data: bool = False  # the judged fit was refitted to its test frames too

    @property
    def best(self) -> str:
        return CHOSEN if self.searched_last else f"round-{self.best_round}"

    @property
    def judged(self) -> str:
        """The fit whose held-out errors are quoted."""
        return REFIT if self.has_new_files else self.best

    @property
    def tested_on(self) -> str:
        """The fit whose two sets hold every label. The judged fit has seen none of its test set."""
        return REFIT if self.has_new_files else f"round-{self.last_round}"

    @property
    def fitted(self) -> str:
        """The fit that gives the final potential."""
        return ALL_DATA if self.takes_all_data else self.judged


def judged_fit(decision: Decision, searched_last: bool = False) -> FitChoice:
    """Choose from the loop's last decision."""
    return FitChoice(len(decision.rounds), decision.best_round, searched_last)


def with_new_files(choice: FitChoice, added: ImportRecord | None) -> FitChoice:
    """``added`` is the import of any files that arrived later."""
    return replace(choice, has_new_files=bool(added and added.kept))


def wants_all_data(config: Config) -> bool:
    """A holdout is never fitted, and beside one nothing else is split off."""
    return config.final_refit and not config.holdout


def published_fit(judged: FitChoice, spoilt_checks: Sequence[str]) -> FitChoice:
    """Take the refit to all data, unless it fails checks that the judged fit passes."""
    return replace(judged, takes_all_data=not spoilt_checks)
