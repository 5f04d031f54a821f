"""Bounded Levenberg-Marquardt with geodesic acceleration, from the normal equations alone.

Each iteration takes one Jacobian, and minimises the damped Gauss-Newton model exactly within the bounds.
A cost is several times cheaper than a Jacobian, so a step that disappoints is mended before it is given up:

- It is bent along the curve of the residuals. For a step v, J(x)ᵀr(x + v) - Jᵀr - JᵀJv is ½ Jᵀr_vv, and
  solving again with it added to the gradient gives v + a/2, where a is Transtrum and Sethna's geodesic
  acceleration. That costs about a Jacobian and helps only in curved valleys, so each failure doubles a pause.
- Otherwise it is shortened to the minimum of the parabola through its ends.

Decisions compare gains with fractions of the predicted gain, so that rounding hardly ever changes one.
"""

import math
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.solvers.local_model import LEAST_DAMPING, LocalModel
from forcemill.fitting.solvers.search import Outcome, Search

# Noise in the data moves the minimum by an amount of cost that grows with the number of parameters.
TOLERANCE_PER_PARAMETER, LOOSEST_TOLERANCE = 1e-5, 1e-3
PATIENCE = 3  # iterations of negligible gain, while the model still promises more
FIRST_DAMPING = 1e-3
# Gains as shares of the predicted one.
ACCEPTABLE, FAIR, GOOD, HOPELESS = 1e-3, 0.5, 0.75, -3.0


class Goal(NamedTuple):
    tolerance: float | None
    max_iterations: int
    min_gain: float = 0.0
    geodesic: bool = True
    max_change: Floats | None = None


@dataclass
class Position:
    """All that one iteration hands to the next."""

    x: Floats
    cost: float
    iteration: int = 0
    damping: float = FIRST_DAMPING
    idle: int = 0  # iterations in a row with a negligible gain
    next_bend: int = 0  # the first iteration that may bend its step
    bend_pause: int = 1


class TrialStep(NamedTuple):
    cost: float
    step: Floats


def levenberg_marquardt(
    search: Search,
    *,
    tolerance: float | None = None,
    min_gain: float = 0.0,
    max_iterations: int = 500,
    damping: float = FIRST_DAMPING,
    geodesic: bool = True,
    max_change: Floats | None = None,
) -> Outcome:
    """Iterate until the gain is below ``tolerance`` of the cost, or below ``min_gain``."""
    here = Position(*search.origin, damping=max(damping, LEAST_DAMPING))
    if search.state:
        here = Position(**{**search.state, "x": np.array(search.state["x"])})
    descent = Descent(search, here, Goal(tolerance, max_iterations, min_gain, geodesic, max_change))
    while (outcome := descent.advance()) is None:
        search.remember(**asdict(here))
        search.report(f"iteration {here.iteration}")
    return outcome


class Descent:
    """Moves a position downhill, one iteration at a time."""

    def __init__(self, search: Search, here: Position, goal: Goal) -> None:
        self._search, self._here, self._goal = search, here, goal
        default = min(TOLERANCE_PER_PARAMETER * len(here.x), LOOSEST_TOLERANCE)
        self._tolerance = default if goal.tolerance is None else goal.tolerance
        self._model: LocalModel | None = None

    def advance(self) -> Outcome | None:
        """Return how the descent ended, or None if it goes on."""
        here, goal = self._here, self._goal
        equations = self._search.normal_equations(here.x)
        if equations.cost < 1e-200:  # Scales derived from it would overflow.
            return Outcome(True, "the cost is zero")
        if math.isfinite(equations.cost):
            self._model = LocalModel(self._search, here.x, equations, goal.max_change)
        elif self._model is None:
            return Outcome(False, "the derivatives are not finite")
        else:  # Go back, and take a shorter step than the one that led here.
            self._shorten(self._model, self._model.step(10 * here.damping))
        outcome = self._move(self._model)
        here.iteration += 1
        if outcome is None and here.iteration >= goal.max_iterations:
            return Outcome(False, f"it reached the limit of {goal.max_iterations} iterations")
        return outcome

    def _move(self, model: LocalModel) -> Outcome | None:
        here = self._here
        negligible = max(self._tolerance * model.cost, self._goal.min_gain)
        step, at_once = model.step(here.damping), True
        last = model.gain(step) <= negligible and model.undamped_gain <= negligible
        while not model.lost_in_rounding(step):
            trial = self._try(model, step, negligible)
            gain, predicted = model.cost - trial.cost, model.gain(step)
            if gain > ACCEPTABLE * predicted:
                here.x, here.cost = model.point(trial.step), trial.cost
                # A small gain means little while it is only the damping that holds the steps back.
                timid = at_once and gain > FAIR * predicted and model.undamped_gain > 10 * predicted
                # Nielsen's rule, but faster downwards: a tenth after a perfect step, double after a poor one.
                factor = max(0.1, 1 - (2 * min(gain / predicted, 1.0) - 1) ** 3)
                here.damping = max(LEAST_DAMPING, here.damping * (min(factor, 0.25) if timid else factor))
                here.idle = 0 if gain > negligible else here.idle + (not timid)
                if here.idle < PATIENCE and not (last and gain <= negligible):
                    return None
            elif not last:
                step, at_once = self._shorten(model, step), False
                continue
            return Outcome(True, f"an iteration lowered the cost by less than {negligible:.2g}")
        return Outcome(True, "no step lowers the cost")

    def _shorten(self, model: LocalModel, rejected: Floats) -> Floats:
        """Raise the damping until the step is at most half as long as one that failed."""
        step, factor = rejected, 4.0
        while np.linalg.norm(step) > np.linalg.norm(rejected) / 2:
            self._here.damping *= factor
            step, factor = model.step(self._here.damping), min(2 * factor, 16.0)
        return step

    def _try(self, model: LocalModel, step: Floats, negligible: float) -> TrialStep:
        """Evaluate a step, and mend it if it falls short."""
        trial, predicted = self._evaluate(model, step), model.gain(step)
        gain = model.cost - trial.cost
        may_bend = self._goal.geodesic and self._here.iteration >= self._here.next_bend
        if may_bend and _in_valley(model, gain, predicted, negligible):
            bent = self._bend(model, trial)
            if bent.cost < trial.cost:
                return bent
        slope = -2 * float(model.gradient @ step)
        if predicted > negligible and HOPELESS * predicted < gain < FAIR * predicted:
            shorter = self._evaluate(model, step * slope / (2 * (slope - gain)))
            return min(trial, shorter, key=lambda each: each.cost)
        return trial

    def _bend(self, model: LocalModel, straight: TrialStep) -> TrialStep:
        here, step, bent = self._here, straight.step, straight
        pull = model.scaled(self._search.projected_residuals(model.x, model.point(step)))
        promised = model.cost - model.gain(step)
        if np.isfinite(pull).all():
            curved = model.step(here.damping, pull - model.matrix @ step)
            if straight.cost - model.gain(curved - step, pull) < model.cost - 0.1 * model.gain(step):
                bent = self._evaluate(model, curved)
        if bent.cost - promised < (1 - FAIR) * model.gain(step):
            here.bend_pause = 1
        elif bent.cost - promised > 0.2 * (straight.cost - promised):
            here.next_bend, here.bend_pause = here.iteration + here.bend_pause + 1, 2 * here.bend_pause
        return bent

    def _evaluate(self, model: LocalModel, step: Floats) -> TrialStep:
        return TrialStep(self._search.cost(model.point(step)), step)


def _in_valley(model: LocalModel, gain: float, predicted: float, negligible: float) -> bool:
    """Whether a step failed, or only crept along, in the way that steps do in a curved valley."""
    # Far from the minimum, where a step is to remove most of the cost, valleys are not yet the trouble.
    if not (3 * negligible < predicted < model.cost / 2 and -model.cost < gain < GOOD * predicted):
        return False
    return gain < 0 or model.undamped_gain > 2 * predicted
