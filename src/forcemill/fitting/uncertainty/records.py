"""What is stored of a fit's uncertainty. A number that does not exist is None."""

from typing import Any, Literal

from forcemill.base.records import Record

ParameterStatus = Literal["fitted", "unseen", "at_bound", "undetermined"]


class ParameterEstimate(Record):
    name: str
    value: float
    std: float | None  # the Cramér-Rao bound
    status: ParameterStatus


class FisherRecord(Record):
    noise: float | None  # σ of a weighted residual
    gauge_directions: int
    parameters: list[ParameterEstimate]
    correlations: list[list[float | None]] | None  # None for too many parameters
    eigenvalues: list[float | None]  # stiffest first, for relative changes
    leading_parameters: list[list[str]]  # of each eigenvector


class EnsembleRecord(Record, omit_defaults=True):
    method: str
    members: int
    structures: int | None = None  # bootstrap
    temperature: float | None = None  # Markov chain, as are the next three
    acceptance: float | None = None
    thinning: int | None = None
    neighbour_correlation: float | None = None
    parameter_std: list[float] | None = None
    missing_because: str | None = None  # set if the members were not kept


class UncertaintyRecord(Record):
    fisher: FisherRecord | None
    ensemble: EnsembleRecord | None


class Coverage(Record):
    """The share of held-out labels inside the interval of each level."""

    count: int
    levels: list[float]
    raw: list[float]
    calibrated: list[float] | None  # None if too few structures remain to test the scale
    needed_scale: float


class Calibration(Record):
    method: str
    scale: float  # the factor on the ensemble's spread
    scale_from: str  # "forces" or "energies"
    forces: Coverage | None
    energies: Coverage | None
    stresses: Coverage | None


class ErrorBar(Record):
    """The spread of one number over an ensemble; for an array, nested lists of its shape."""

    mean: float | list[Any]
    std: float | list[Any]  # times the ensemble's scale
    low: float | list[Any]  # the 95% interval
    high: float | list[Any]
    members: int  # those that gave a value
