"""Adam and L-BFGS for networks, with early stopping and a checkpoint. They run on the first rank."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
import torch

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.families.network.settings import NetworkSettings
from forcemill.fitting.solvers.monitor import Monitor

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_WARM_UP = 0.02  # of the run, over which Adam's step grows from zero
_SAVE_INTERVAL = 5  # times the monitor's: a checkpoint is large


class Objective(Protocol):
    training: Sequence[int]  # structures
    decayed: Floats  # 1 for each weight that decays, 0 for each bias

    def gradient(
        self, weights: Floats, structures: Sequence[int], draw: Sequence[int]
    ) -> tuple[float, Floats]:
        """Return the cost of some structures and its gradient. ``draw`` seeds the dropout."""

    def validate(self, weights: Floats) -> float | None:
        """Return the cost of the structures set aside, if there are any."""


@dataclass
class State:
    """All that a run needs to go on."""

    fingerprint: str  # of the data and the settings
    weights: Floats
    best: Floats
    moments: Floats  # Adam's two, (2, weights)
    best_epoch: int = 0
    history: list[list[float | None]] = field(default_factory=list)  # by epoch: training and validation cost

    def __post_init__(self) -> None:
        self.weights, self.best, *moments = np.array([self.weights, self.best, *self.moments], dtype=float)
        self.moments = np.array(moments)

    @property
    def epoch(self) -> int:
        return len(self.history)


def resume(path: Path | None, fingerprint: str, weights: Floats) -> State:
    """Return the stored state of this run, or else its start."""
    fresh = State(fingerprint, weights, weights, np.zeros((2, len(weights))))
    if path is None or not path.exists():
        return fresh
    try:
        content = read_json(path)
        if (version := content["format_version"]) <= FORMAT_VERSION:
            stored = State(**content["state"])
            if stored.fingerprint == fingerprint and stored.moments.shape == fresh.moments.shape:
                logger.info("Resuming from %s after epoch %d", path, stored.epoch)
                return stored
            logger.info("%s belongs to other data or settings, so training starts afresh", path)
            return fresh
    except (ValueError, KeyError, TypeError):
        logger.warning("%s is damaged, so training starts from the beginning", path)
        return fresh
    cause = f"the checkpoint has format version {version}, but this forcemill reads up to {FORMAT_VERSION}"
    raise InputError(cause, path=path, remedy="upgrade forcemill, or delete the file to train again")


@dataclass
class Optimisation:
    """One training of the networks. The three counts are those of the settings, with none left open."""

    objective: Objective
    state: State
    settings: NetworkSettings
    batch_size: int
    epochs: int
    patience: int
    seed: int
    monitor: Monitor
    checkpoint: Path | None
    on_best: Callable[[Floats], None]

    def __post_init__(self) -> None:
        self._began = self._saved = self.monitor.clock()

    def optimise(self) -> str:
        """Leave the result in ``state.best``, and say why the run ended."""
        try:
            return self._adam() if self.settings.optimiser == "adam" else self._lbfgs()
        finally:
            self._save()

    def _adam(self) -> str:
        weights, moments = self.state.weights.copy(), self.state.moments.copy()
        training, epochs = self.objective.training, self.epochs
        steps = math.ceil(len(training) / self.batch_size)
        tensor = torch.from_numpy(weights)
        optimiser = torch.optim.Adam([tensor], betas=(0.9, 0.99), eps=1e-16)
        optimiser.state[tensor] = {
            "step": torch.tensor(float(self.state.epoch * steps)),
            "exp_avg": torch.from_numpy(moments[0]),
            "exp_avg_sq": torch.from_numpy(moments[1]),
        }
        while not (reason := self._reason_to_stop()):
            epoch, total = self.state.epoch, 0.0
            order = np.random.default_rng([self.seed, epoch]).permutation(training)
            for step, batch in enumerate(np.array_split(order, steps)):
                if self.monitor.terminated:
                    return "terminated"
                rate = self._rate((epoch + (step + 0.5) / steps) / epochs)
                cost, gradient = self.objective.gradient(weights, batch.tolist(), [self.seed, epoch, step])
                tensor.grad, optimiser.param_groups[0]["lr"] = torch.from_numpy(gradient), rate
                optimiser.step()
                weights *= np.exp(-rate * self.settings.weight_decay) ** self.objective.decayed
                total += cost
            self._end_epoch(weights, total)
            self.state.moments = moments.copy()
            self._save_now_and_then()
        return reason

    def _rate(self, progress: float) -> float:
        """Under a time budget the schedule keeps pace with the clock, so that the last steps are small."""
        spent = (self.monitor.clock() - self._began) / max(self.monitor.deadline - self._began, 1e-9)
        progress = min(1.0, max(progress, spent))
        peak: float = self.settings.learning_rate
        return peak * min(1.0, progress / _WARM_UP) * (1 + math.cos(math.pi * progress)) / 2

    def _lbfgs(self) -> str:
        """Minimise the cost's logarithm, so that the decay needs no unit. Resuming forgets the curvature."""
        from scipy.optimize import minimize

        decay = self.settings.weight_decay * self.objective.decayed / (1 - self.objective.decayed).sum()
        latest = math.inf

        def logarithm(weights: Floats) -> tuple[float, Floats]:
            nonlocal latest
            latest, gradient = self.objective.gradient(weights, self.objective.training, ())
            latest += 1e-300
            return math.log(latest) + weights @ (decay * weights), gradient / latest + 2 * decay * weights

        def end_iteration(weights: Floats) -> None:
            self._end_epoch(weights, latest)
            self._save_now_and_then()
            if self._reason_to_stop():
                raise StopIteration

        if not self._reason_to_stop():
            options = {"maxcor": 30, "maxiter": 10**9, "maxfun": 10**9, "ftol": 0, "gtol": 0}
            minimize(
                logarithm,
                self.state.weights,
                jac=True,
                method="L-BFGS-B",
                callback=end_iteration,
                options=options,
            )
        return self._reason_to_stop() or "no step lowers the cost"

    def _end_epoch(self, weights: Floats, cost: float) -> None:
        if not (math.isfinite(cost) and np.isfinite(weights).all()):
            raise InputError("the network's training diverged", place="nn.learning_rate", remedy="lower it")
        state, validation = self.state, self.objective.validate(weights)
        lowest = state.history[state.best_epoch - 1][1] if state.history else None
        state.weights = weights.copy()
        state.history.append([cost, validation])
        if validation is None or lowest is None or validation < lowest:
            state.best, state.best_epoch = state.weights, state.epoch

    def _reason_to_stop(self) -> str | None:
        if self.monitor.terminated:
            return "terminated"
        if self.state.epoch >= self.epochs:
            return f"all {self.state.epoch} epochs are done"
        if self.state.epoch - self.state.best_epoch >= self.patience:
            return f"the validation cost has not fallen since epoch {self.state.best_epoch}"
        return "the time budget is spent" if self.monitor.expired else None

    def _save_now_and_then(self) -> None:
        if self.monitor.clock() >= self._saved + _SAVE_INTERVAL * self.monitor.interval:
            cost, validation = self.state.history[-1]
            aside = "" if validation is None else f", validation {validation:.6g}"
            logger.info("Epoch %d of %d: cost %.6g%s", self.state.epoch, self.epochs, cost, aside)
            self._save()

    def _save(self) -> None:
        if self.checkpoint:
            write_json(self.checkpoint, {"format_version": FORMAT_VERSION, "state": asdict(self.state)})
        self.on_best(self.state.best)
        self._saved = self.monitor.clock()
