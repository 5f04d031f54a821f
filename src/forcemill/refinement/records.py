"""What each round leaves behind: its selection, its labelling, its errors, and the decision after it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from forcemill.base.records import Record
from forcemill.fitting.records import Figures, Scores

if TYPE_CHECKING:
    from forcemill.base.frames import Frame


class SelectionRecord(Record):
    """The structures that a round sends to the labeller."""

    selected: int
    origins: list[str]

    @classmethod
    def of(cls, frames: "Sequence[Frame]") -> "SelectionRecord":
        return cls(len(frames), [frame.origin for frame in frames])


class Allowance(Record):
    """What the next round may label."""

    structures: int
    for_properties: int = 0  # of those
    # The rows of the table of properties that are worth labels.
    unverified: list[str] = []
    missed: list[str] = []


class Terms(Record):
    """What the labels of earlier runs mean for this one's loop."""

    paid: int = 1  # it goes at least to this round, whose labels are bought
    last_round: int | None = None  # in the place of `rounds`
    finished_because: str | None = None  # the project has ended, and has not changed since
    only_if_needed: bool = False  # an accepted potential ends it


class LabelFailure(Record):
    origin: str
    reason: str
    folder: str  # holds the calculation's inputs and outputs


class LabellingRecord(Record):
    """How many labels a round asked for, and which of them failed."""

    requested: int
    failures: list[LabelFailure]
    for_properties: int = 0  # of those requested
    other_spin_states: list[LabelFailure] = []  # labels that are fitted, but doubtful


class EarlierErrors(Record):
    """An earlier potential's errors on a later round's frames."""

    test: Figures | None
    held_out: Figures | None
    explored: Figures | None
    fresh: Figures | None  # on the newest labels; only for the potential that found those structures


class RoundErrors(Record):
    """A fit's errors.json. A score is None where there are no such frames."""

    train: Scores
    test: Scores | None  # on the fixed test set
    held_out: Scores | None  # on all that is held out
    explored: Scores | None  # on all that exploration found
    earlier: list[EarlierErrors]


class Round(Record):
    """An entry of ``rounds`` in summary.json."""

    round: int
    source: str
    structures: int
    train: Figures
    test: Figures | None
    held_out: Figures | None
    explored: Figures | None
    fresh: Figures | None  # on the next round's labels
    labels: LabellingRecord | None
    accepted: bool
    reasons: list[str]


class Decision(Record):
    """A round's decision.json."""

    stopped_because: str | None  # None if another round follows
    best_round: int
    labels: int  # requested so far
    rounds: list[Round]
