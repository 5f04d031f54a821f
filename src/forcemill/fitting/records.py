"""What a fit reports: its errors, and how it went."""

import math
from collections.abc import Mapping

from msgspec import UNSET, UnsetType

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.base.records import Record
from forcemill.fitting.far_frames import FarFrame
from forcemill.fitting.solvers.checkpoint import StepRecord
from forcemill.fitting.uncertainty.records import UncertaintyRecord

# By default the cost is mean(ΔF²) + these times the mean squares of the other errors, so that
# 0.1 eV/Å weighs like 14 meV/atom or 2.3 GPa.
ENERGY_SHARE, STRESS_SHARE = 50.0, 50.0


class Figures(Record):
    """Root mean square errors. One is None if no structure has that label."""

    structures: int
    energy_rmse: float | None  # eV/atom
    force_rmse: float | None  # eV/Å, per component
    stress_rmse: float | None  # eV/Å³
    force_rms: float | None  # eV/Å, of the reference forces themselves


class ErrorStatistics(Figures):
    """The mean absolute and the largest errors as well, in the same units."""

    atoms: int
    energy_mae: float | None
    energy_max: float | None
    force_mae: float | None
    force_max: float | None
    stress_mae: float | None
    stress_max: float | None

    @property
    def figures(self) -> Figures:
        return Figures(self.structures, self.energy_rmse, self.force_rmse, self.stress_rmse, self.force_rms)


class ElementErrors(Record):
    atoms: int
    force_rmse: float | None  # eV/Å


class StructureErrors(Record):
    origin: str
    group: str
    atoms: int
    energy_error: float | None  # eV/atom, predicted minus reference
    force_rmse: float | None  # eV/Å


class Scores(ErrorStatistics):
    """A potential's unweighted errors on some structures: over all of them, and in parts."""

    by_group: dict[str, ErrorStatistics]
    by_element: dict[str, ElementErrors]
    worst: list[StructureErrors]
    discounted: Figures | None = None  # with far-off frames counting less, if there are any

    @property
    def judged(self) -> Figures:
        """The errors by which a potential is chosen and accepted."""
        return self.discounted or self.figures


class FitRecord(Record, kw_only=True, omit_defaults=True):
    """``fit.json``. What does not apply to the family is None, and is left out of the file."""

    family: str
    train: Scores
    stopped_because: str
    ranks: int
    seconds: float = math.nan  # of the whole fit, known once it has ended
    test: Scores | None = None  # on the holdout, if `forcemill fit` was given one
    far_frames: list[FarFrame] | None = None  # those that counted less
    weak_spots: list[str] | None = None  # the instabilities against which the fit added a penalty

    # Fits by least squares: the solver's account, and the minimum.
    cost: float | None = None
    start_cost: float | None = None
    converged: bool | None = None
    interrupted: bool | None = None
    held: tuple[str, ...] | None = None  # parameters that the data cannot see
    at_bounds: tuple[str, ...] | None = None
    steps: list[StepRecord] | None = None
    evaluations: dict[str, int] | None = None
    trace: list[list[float | None]] | None = None  # [CPU seconds, best cost]
    parts: Mapping[str, float | None] | None = None  # of the cost, by kind of label and of penalty
    parameters: dict[str, float] | None = None
    uncertainty: UncertaintyRecord | None = None

    # Models that learn from a descriptor.
    cutoff: float | None = None  # Å
    ridge: float | None = None

    # Networks.
    weights: int | None = None
    described: int | None = None  # structures that the cache did not hold
    training_seconds: float | None = None
    epochs: int | None = None
    best_epoch: int | None = None
    history: list[list[float | None]] | None = None  # by epoch: training and validation cost
    validation: Scores | UnsetType | None = UNSET  # None if no structure was set aside


def combined_error(figures: Figures | None) -> float:
    """Return the errors as one figure in eV/Å, in the proportions of the default cost.

    Fits are ranked by it. It is infinite where nothing was measured.
    """
    if figures is None:
        return math.inf
    weighed = (
        (1.0, figures.force_rmse),
        (ENERGY_SHARE, figures.energy_rmse),
        (STRESS_SHARE, figures.stress_rmse),
    )
    squares = [share * error**2 for share, error in weighed if error is not None]
    return math.sqrt(sum(squares)) if squares else math.inf


def in_words(figures: Figures | None) -> str:
    """Return the errors in the units that people use. None stands for errors on no held-out structure."""
    if figures is None:
        return "not measured, since no structure is held out"
    labels = (
        ("energy", figures.energy_rmse, 1000, "meV/atom"),
        ("forces", figures.force_rmse, 1, "eV/Å"),
        ("stress", figures.stress_rmse, GPA_PER_EV_PER_A3, "GPa"),
    )
    parts = [
        f"{name} {error * factor:.3g} {unit}" for name, error, factor, unit in labels if error is not None
    ]
    return f"{', '.join(parts)} (RMS over {figures.structures} structures)"
