"""What a fit is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from forcemill.base.frames import Frame
from forcemill.engine.functions.kinds import Function
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Term
from forcemill.fitting.electron_temperature import TeDependence
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.rows import Rows
from forcemill.fitting.starts.scales import Scales
from forcemill.formats.native import write_native
from forcemill.settings.config import Config


@dataclass
class Model:
    """A potential to fit, and what the fit may rearrange in it."""

    potential: Potential
    family: str
    scales: Scales
    terms: list[Term]  # those of the family, without frozen ones
    blank: bool  # it does not continue from another potential
    given_knots: set[Function] = field(default_factory=set)  # splines whose knots the user placed
    te: TeDependence | None = None
    start: Potential | None = None


class Aims(Protocol):
    """What a fit aims at beside its frames."""

    def __call__(self, cost: float) -> list[Rows]:
        """Return the rows that join the frames, given what those cost near their best fit."""

    def tighten(self, potential: Potential) -> bool:
        """Look for weak spots and missed targets, and return whether the rows now hold out against any."""

    @property
    def weak_spots(self) -> list[str]:
        """Those that were found so far, in words."""


@dataclass
class FitJob:
    model: Model
    frames: Sequence[Frame]
    config: Config
    ranks: Ranks
    folder: Path | None  # for the checkpoint and the best potential so far
    targets: Aims | None
    folds: Sequence[Sequence[int]] = ()  # of the frames, by their places
    without_folds: list[Potential] = field(default_factory=list)  # the fit without each, if the family can

    def keep_best(self, make: Callable[[], Potential]) -> None:
        """Write best.json, which is what a fit that is stopped leaves behind."""
        if self.folder:
            write_native(self.folder / "best.json", make())
