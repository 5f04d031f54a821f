"""The fit of SNAP."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, Settings
from forcemill.base.frames import Frame
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.potential import Ensemble
from forcemill.fitting.fit import Interrupted
from forcemill.fitting.learned.prepare import learned_weighting, prepare
from forcemill.fitting.learned.ridge import Ridge
from forcemill.fitting.learned.start import cache_for
from forcemill.fitting.model import Model
from forcemill.fitting.penalties import LinearRows
from forcemill.fitting.ranks import Ranks
from forcemill.fitting.rows import Rows
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.estimate import FEWEST_MEMBERS, Estimate, estimate

logger = logging.getLogger(__name__)

_LONE_RIDGE = 1e-8  # for a single structure, which nothing can validate


def fit_snap(
    model: Model,
    frames: Sequence[Frame],
    config: Settings,
    ranks: Ranks,
    folder: Path | None,
    targets: Callable[[], list[Rows]] | None,
) -> dict[str, Any]:
    """Solve the ridge regression directly.

    The configured solver starts from there, and has work only under bounds, a robust loss or targets.
    """
    monitor = Monitor(time_budget=config["time_budget"], checkpoint=folder and folder / "checkpoint.json")
    potential, term = model.potential, prepare(model, frames, config, ranks)
    assert isinstance(term, SnapTerm)
    term.store, weighting = cache_for(config), learned_weighting("snap", config, frames)
    logger.info(
        "Fitting %d coefficients of SNAP for %s to %d structures (%d atoms), with a cutoff of %g Å",
        len(term.parameters()),
        "-".join(potential.elements),
        len(frames),
        sum(map(len, frames)),
        term.cutoff,
    )
    regression = Ridge(potential, frames, replace(weighting, loss="squared"), ranks)
    if (ridge := config["snap"]["ridge"]) is None:
        ridge = regression.cross_validate()[0] if len(frames) > 1 else _LONE_RIDGE
    factors, centre = regression.penalty(ridge)
    penalties = [LinearRows("ridge", np.diag(factors), -factors * centre)]
    with monitor, Target(potential, frames, weighting, ranks, penalties=penalties) as target:
        start = regression.solution(ridge)
        solution = solve(target, config["solver"], monitor, seed=config["seed"], start=start)
        if targets and not solution.interrupted and (rows := targets()):
            logger.info("Adding the property targets")
            target.penalties += rows
            solution = solve(target, config["solver"], monitor, seed=config["seed"], start=solution.x)
        uncertainty = _uncertainty(target, solution.x, regression, ridge, config, monitor)
        if monitor.terminated:
            raise Interrupted
        parts = target.parts(solution.x)
    monitor.discard_checkpoint()
    term.store = None
    potential.assign(target.free, solution.x)
    if uncertainty.members is not None:
        potential.ensemble = Ensemble(target.free, uncertainty.members, config["uncertainty"]["ensemble"])
    return solution.record() | {
        "parts": parts,
        "parameters": dict(zip(target.names, solution.x.tolist(), strict=True)),
        "uncertainty": uncertainty.record,
        "cutoff": term.cutoff,
        "ridge": ridge,
    }


def _uncertainty(
    target: Target, x: Floats, regression: Ridge, ridge: float, config: Settings, monitor: Monitor
) -> Estimate:
    """The bootstrap resamples the folds, whose normal equations are at hand, and not single structures."""
    settings, seed = config["uncertainty"], config["seed"]
    if settings["ensemble"] != "bootstrap" or len(regression.folds) < FEWEST_MEMBERS:
        return estimate(target, x, settings, monitor, seed=seed)
    members = x + regression.deviations(ridge, settings["members"], seed)
    record = {"method": "bootstrap", "members": len(members), "parameter_std": members.std(axis=0, ddof=1)}
    fisher = estimate(target, x, {**settings, "ensemble": "none"}, monitor)
    return Estimate(members, fisher.record | {"ensemble": record})
