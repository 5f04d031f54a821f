"""Rows that keep a fit away from the weak spots that it has shown. A bound that is kept costs nothing."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import predict
from forcemill.fitting.rows import Point
from forcemill.fitting.weighting import robust
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import EnergyDifference
from forcemill.validation.subject import Failed
from forcemill.validation.targets.fixed import EnergySums
from forcemill.validation.targets.from_data import DOUBTED
from forcemill.validation.targets.weak_spots import Bound, WeakSpots, dimer_holes

logger = logging.getLogger(__name__)

_MOST_TRIES = 2  # for a bound that may be wrong; a phase can evade the first by relaxing elsewhere


class Guards:
    """``weight`` is the cost of falling one standard deviation short of a bound."""

    name = "stability"

    def __init__(
        self, crystals: Mapping[str, Atoms], metastable: Collection[str], with_faults: Collection[str]
    ) -> None:
        """The ``metastable`` crystals are known to have a lower rival, and may well be unstable.

        For those ``with_faults`` the data give the energy of a fault.
        """
        self._crystals, self._metastable, self.weight = crystals, metastable, 1.0
        self._with_faults, self.bounds = with_faults, list[Bound]()

    def tighten(self, potential: Potential, finished: Potential) -> bool:
        """Add the weak spots of the ``finished`` potential, which has its core. Return whether it has any."""
        tries = Counter(each.what for each in self.bounds if not each.is_certain)
        new = (each for each in self._weak_spots(finished) if tries[each.what] < _MOST_TRIES)
        found = [_without_core(each, potential, finished) for each in new]
        for what in dict.fromkeys(each.what for each in found):
            logger.info("The potential has %s, so the fit goes on with a penalty on it", what)
        self.bounds += found
        self._sums = EnergySums(list(map(_difference, self.bounds)))
        return bool(found)

    def evaluate(self, point: Point) -> tuple[Floats, Floats | None]:
        table = self._sums.values(point)
        least, sigmas = np.array([(each.least, each.sigma) for each in self.bounds]).T
        shortfalls, slopes = robust(np.minimum(table[:, 0] - least, 0.0) / sigmas, "soft_l1", DOUBTED)
        factors = np.sqrt(self.weight) * slopes * (shortfalls < 0) / sigmas
        return np.sqrt(self.weight) * shortfalls, factors[:, None] * table[
            :, 1:
        ] if point.derivatives else None

    def _weak_spots(self, potential: Potential) -> Iterator[Bound]:
        with suppress(Failed, InputError):
            yield from dimer_holes(potential)
        for place, (name, crystal) in enumerate(self._crystals.items()):
            # A crystal without a minimum is beyond small corrections, and the verdict will say so.
            with suppress(Failed, InputError):
                spots = WeakSpots(potential, crystal)
                yield from spots.holes()
                if name not in self._metastable:
                    yield from spots.soft_modes()
                    yield from spots.collapses()
                # As in the verdict, only the first crystal is held to be a ground state.
                if name not in self._metastable and place == 0:
                    yield from spots.lower_phases()
                    yield from spots.cheap_defects()
                    yield from spots.caving_vacancies()
                    yield from spots.fusing_interstitials()
                    yield from spots.negative_faults(name in self._with_faults)


def _difference(bound: Bound) -> EnergyDifference:
    structures = [Structure.of(bound.structure), Structure.of(bound.base)]
    return EnergyDifference(structures, [1.0, -len(bound.structure) / len(bound.base)])


def _without_core(bound: Bound, potential: Potential, finished: Potential) -> Bound:
    """The fit does not see the core, so what the core contributes is taken off the bound."""
    added = finished.terms[len(potential.terms) :]
    if not added:
        return bound
    frames = [
        Frame(tuple(each.symbols), each.positions, each.cell.array) for each in (bound.structure, bound.base)
    ]
    own, base = (labels.energy for labels in predict(replace(finished, terms=added, offsets={}), frames))
    return bound._replace(least=bound.least - own + base * len(bound.structure) / len(bound.base))
