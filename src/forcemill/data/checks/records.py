"""The findings of the checks of a reference set."""

from forcemill.base.records import Record
from forcemill.data.dft_settings import DftSettings
from forcemill.settings.corrections import Correction


class GroupCounts(Record):
    """The frames of one group: on each side of the split, their atoms, and those with each label."""

    train: int = 0
    test: int = 0
    atoms: int = 0
    energies: int = 0
    forces: int = 0
    stresses: int = 0


class Outlier(Record):
    origin: str
    reason: str


class PairCoverage(Record, omit_defaults=True):
    """The distances (Å) between two elements, within the cutoff."""

    count: int
    shortest: float
    edges: list[float]
    histogram: list[int]  # between the edges
    gaps: list[tuple[float, float]]  # stretches that hold no distance
    knots: list[float] | None = None  # of the pair's spline, if it has one
    knot_support: list[int] | None = None  # the distances in the two intervals beside each knot

    @property
    def support(self) -> list[tuple[float, int]]:
        """Each knot with its number of distances."""
        return list(zip(self.knots or (), self.knot_support or (), strict=True))


class OffsetRank(Record):
    """How many of the elements' energy offsets the compositions determine."""

    rank: int
    elements: int


class Leak(Record):
    """The origins of a test frame and of the training frame that it repeats."""

    test: str
    train: str


class DataWarning(Record):
    kind: str
    message: str
    remedy: str


class Finding(Record):
    """A mistake in the labels. Only one that is ``certain`` rejects a potential."""

    kind: str
    certain: bool
    frames: list[int]  # among those examined, from 0
    message: str
    corrections: list[Correction] = []  # that repair it


class Diagnosis(Record):
    """What the data can support."""

    elements: list[str]
    groups: dict[str, GroupCounts]
    force_rms: float | None  # eV/Å, of the training frames
    settings: list[DftSettings]
    outliers: list[Outlier]
    cutoff: float  # Å, of the survey of distances
    surveyed: int  # number of training frames in that survey
    pairs: dict[str, PairCoverage]  # by name, such as "Mo-Ta"
    unseen_pairs: list[str]
    offsets: OffsetRank
    leaks: list[Leak]
    warnings: list[DataWarning]
