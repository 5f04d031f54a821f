"""Which candidates are worth a label, within the budget."""

import logging
from collections.abc import Sequence

import numpy as np
from ase.calculators.calculator import PropertyNotImplementedError

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.identity import fingerprint
from forcemill.engine.calculator import Calculator
from forcemill.engine.potential import Potential
from forcemill.fitting.leverage import design_rows, information
from forcemill.refinement.leverage import pick_by_leverage
from forcemill.settings.config import Config

log = logging.getLogger(__name__)


def select(
    config: Config,
    candidates: Sequence[Frame],
    count: int,
    potential: Potential,
    train: Sequence[Frame],
    round_number: int,
) -> list[Frame]:
    """Return up to ``count`` candidates, in their given order. None repeats another or a training frame."""
    fresh = _without_repeats(candidates, train)
    if not 0 < count < len(fresh):
        return fresh[:count]
    method = config.select.method
    if method == "leverage" and (hidden := [term for term in potential.terms if term.has_hidden_weights]):
        # A network's weights are not parameters of a least-squares problem.
        method = "uncertainty" if any(term.has_uncertainty for term in hidden) else "even"
    if method == "random":
        picks = np.random.default_rng([config.seed, round_number]).permutation(len(fresh))[:count].tolist()
    elif method == "even":
        picks = [(2 * index + 1) * len(fresh) // (2 * count) for index in range(count)]
    elif method == "uncertainty":
        picks = _most_uncertain(fresh, count, potential)
    else:
        picks = pick_by_leverage(
            design_rows(potential, fresh, config.fit), information(potential, train, config.fit), count
        )
    log.info("Selected %d of %d candidates (%s)", count, len(fresh), method)
    return [fresh[index] for index in sorted(picks)]


def _without_repeats(candidates: Sequence[Frame], train: Sequence[Frame]) -> list[Frame]:
    seen = {fingerprint(frame) for frame in train}
    fresh = []
    for frame in candidates:
        if (key := fingerprint(frame)) not in seen:
            seen.add(key)
            fresh.append(frame)
    return fresh


def _most_uncertain(candidates: Sequence[Frame], count: int, potential: Potential) -> list[int]:
    """Rank by the most uncertain atom. Each pick halves the scores of its trajectory, to spread the batch."""
    calculators = {te: Calculator(potential, te=te) for te in {frame.te for frame in candidates}}
    try:
        scores = np.array(
            [
                np.max(calculators[frame.te].get_property("uncertainty", frame.to_atoms()))
                for frame in candidates
            ]
        )
    except PropertyNotImplementedError as error:
        raise InputError(
            "this potential gives no uncertainty",
            place="select.method",
            remedy="use leverage, or fit an ensemble, a committee or a network with dropout",
        ) from error
    trajectories = np.array([frame.info.get("trajectory", "") for frame in candidates])
    picks = []
    for _ in range(count):
        picks.append(best := int(np.argmax(scores)))
        scores[trajectories == trajectories[best]] /= 2
        scores[best] = -np.inf
    return picks
