"""What a fit says of its own uncertainty once it has ended."""

import logging
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.fitting.problem import Sample
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.uncertainty.bootstrap import bootstrap
from forcemill.fitting.uncertainty.fisher import Fisher, fisher_information
from forcemill.fitting.uncertainty.markov import markov_chain
from forcemill.fitting.uncertainty.records import EnsembleRecord, UncertaintyRecord
from forcemill.settings.solver import UncertaintySettings

logger = logging.getLogger(__name__)

FEWEST_MEMBERS = 4


class Estimate(NamedTuple):
    members: Floats | None  # (members, parameters)
    record: UncertaintyRecord


def estimate(
    problem: Sample,
    x: Floats,
    settings: UncertaintySettings,
    monitor: Monitor | None = None,
    *,
    seed: int = 0,
) -> Estimate:
    """Analyse the minimum x as the configuration's ``uncertainty`` section asks.

    The monitor can cut the ensemble short; after SIGTERM the caller finds ``monitor.terminated`` set.
    """
    monitor = monitor or Monitor()
    fisher = fisher_information(problem, x) if len(x) and not monitor.terminated else None
    if fisher is None or settings.ensemble == "none":
        return Estimate(None, UncertaintyRecord(fisher.record() if fisher else None, None))
    logger.info("Drawing an ensemble of %d members by %s", settings.members, settings.ensemble)
    members, ensemble = _draw(problem, fisher, settings, monitor, seed % 2**64)
    if len(members) < FEWEST_MEMBERS or (members == members[0]).all():
        cause = "the time ran out" if monitor.expired else "the data are too few, or are matched exactly"
        logger.warning("There is no ensemble, because %s", cause)
        ensemble.missing_because = cause
        return Estimate(None, UncertaintyRecord(fisher.record(), ensemble))
    ensemble.parameter_std = members.std(axis=0, ddof=1).tolist()
    return Estimate(members, UncertaintyRecord(fisher.record(), ensemble))


def _draw(
    problem: Sample, fisher: Fisher, settings: UncertaintySettings, monitor: Monitor, seed: int
) -> tuple[Floats, EnsembleRecord]:
    if settings.ensemble == "bootstrap":
        return bootstrap(problem, fisher.x, settings.members, monitor, seed)
    directions = fisher.whitening.shape[1]
    if isinstance(settings.temperature, str):  # "noise"
        temperature = 2 * fisher.noise_variance
    else:
        temperature = settings.temperature * 2 * fisher.cost / max(directions, 1)
    if directions == 0 or not temperature > 0:
        return np.empty((0, len(fisher.x))), EnsembleRecord("markov", 0)
    return markov_chain(problem, fisher, settings.members, temperature, monitor, seed)
