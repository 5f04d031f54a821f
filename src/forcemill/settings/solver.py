"""The settings of the solvers and of the ensemble behind error bars."""

from typing import Annotated, Literal

from msgspec import Meta

from forcemill.settings.kinds import Auto, Count, IfGiven, NotNegative, Positive
from forcemill.settings.section import Section

Method = Literal["lm", "powell", "minimize", "least_squares", "multistart", "annealing", "evolution"]


class SolverStep(Section, frozen=True):
    """One method with its options."""

    method: IfGiven[Method] = None
    """The algorithm."""
    tolerance: IfGiven[NotNegative] = None
    """The relative gain in cost (annealing, evolution - the relative spread) at which the step ends."""
    min_gain: IfGiven[NotNegative] = None
    """For lm and powell, the absolute gain in cost at which the step ends."""
    max_iterations: IfGiven[Count] = None
    """The most iterations of a local method, or of each start of multistart."""
    damping: IfGiven[Positive] = None
    """For lm, the first damping. Lower it for a start that is already near the minimum."""
    geodesic: IfGiven[bool] = None
    """For lm, whether to bend a step that falls short along the curve of the residuals."""
    algorithm: IfGiven[
        Literal[
            "L-BFGS-B",
            "TNC",
            "SLSQP",
            "trust-constr",
            "Nelder-Mead",
            "Powell",
            "COBYLA",
            "BFGS",
            "CG",
            "Newton-CG",
            "dogleg",
            "trust-ncg",
            "trust-krylov",
            "trust-exact",
            "trf",
            "dogbox",
            "lm",
        ]
    ] = None
    """For minimize and least_squares, SciPy's name of the method."""
    starts: IfGiven[Count] = None
    """For multistart, the number of starts, the given one included."""
    spread: IfGiven[Positive] = None
    """For multistart, how far the starts lie from the given one, relative to each parameter's size."""
    temperature: IfGiven[Positive | Auto] = None
    """For annealing, the first temperature in units of the cost, or auto."""
    cooling: IfGiven[Annotated[float, Meta(gt=0, lt=1)]] = None
    """For annealing, the factor from one temperature to the next."""
    moves: IfGiven[Count] = None
    """For annealing, the trial moves at each temperature."""
    max_temperatures: IfGiven[Count] = None
    """For annealing, the most temperatures."""
    population: IfGiven[Annotated[int, Meta(ge=4)]] = None
    """For evolution, the number of members."""
    min_spread: IfGiven[NotNegative] = None
    """For evolution, the absolute spread of costs, or best cost, at which it ends."""
    max_generations: IfGiven[Count] = None
    """For evolution, the most generations."""


SolverSettings = Method | SolverStep | Annotated[list[Method | SolverStep], Meta(min_length=1)]


class UncertaintySettings(Section, frozen=True):
    """The ensemble of potentials behind error bars and per-atom uncertainties."""

    ensemble: Literal["bootstrap", "markov", "none"] = "bootstrap"
    """How the members are drawn: by refits to resampled structures, or by a Markov chain around the fit. The
    Fisher information is reported in any case."""
    members: Annotated[int, Meta(ge=4)] = 12
    """The number of potentials in the ensemble."""
    temperature: Positive | Literal["noise"] = "noise"
    """The Markov chain's temperature: noise for the posterior under independent errors, or a number in units
    of 2 cost / parameters, as potfit's uq_temp."""
