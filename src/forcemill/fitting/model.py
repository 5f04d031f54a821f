"""What a fit is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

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


@dataclass
class FitJob:
    model: Model
    frames: Sequence[Frame]
    config: Config
    ranks: Ranks
    folder: Path | None  # for the checkpoint and the best potential so far
    # Given the cost of the frames near their best fit, makes the rows that then join them.
    targets: Callable[[float], list[Rows]] | None

    def keep_best(self, make: Callable[[], Potential]) -> None:
        """Write best.json, which is what a fit that is stopped leaves behind."""
        if self.folder:
            write_native(self.folder / "best.json", make())
