"""What a fit aims at beside its frames: the user's targets, the data's reference values, and stability."""

import logging
import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

from forcemill.base.frames import Frame, elements_of
from forcemill.engine.potential import Potential
from forcemill.families.fit import configured_family
from forcemill.families.registry import family_named
from forcemill.fitting.finish import add_core
from forcemill.settings.config import Config

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.fitting.rows import Point, Rows
    from forcemill.validation.derived.records import DataReferences, DataValue
    from forcemill.validation.targets.from_data import DataRows
    from forcemill.validation.targets.guards import Guards

logger = logging.getLogger(__name__)

_AFFORDABLE = 1.2  # a fit insists on its targets until its frames cost this many times as much
_COSTS_ENERGY = ("phase", "fault")


def fits_data(config: Config) -> bool:
    """Return whether a fit with these settings aims at the reference values that its data give."""
    if not config.fit.automatic(config.fit.data_targets) or config.model.te:
        return False
    return config.model.family == "auto" or family_named(configured_family(config)).takes_targets


class Targets:
    """The further rows of a fit to these frames. What is not given is found from the frames when needed."""

    def __init__(
        self,
        config: Config,
        frames: Sequence[Frame],
        crystals: "Mapping[str, Atoms] | None" = None,
        data: "DataReferences | None" = None,
    ) -> None:
        self._config, self._frames, self._given_crystals, self._given_data = config, frames, crystals, data
        self._guards: Guards | None = None
        self._is_whole = True
        self._cost, self._least_cost = math.inf, math.inf  # of the frames: now, and before any tightening

    def __call__(self, cost: float) -> "list[Rows]":
        """``cost`` is that of the frames near their best fit. The data's targets are weighted by it."""
        self._cost = cost
        rows = list(self._configured) if self._is_whole else []
        for own in (self.from_data, self._guards):
            if own:
                from forcemill.validation.targets.from_data import weight_of_a_miss

                own.weight = weight_of_a_miss(cost, max(len(self._crystals), 1))
                rows.append(own)
        return rows

    def tighten(self, potential: Potential) -> bool:
        """Look for weak spots and missed targets, and return whether the rows now hold out against any."""
        config = self._config
        if not (self._is_whole and fits_data(config) and self._crystals):
            return False
        if not (family := family_named(configured_family(config))).is_flexible:
            return False
        from forcemill.validation.targets.guards import Guards

        finished = potential.copy()
        guards = self._guards or Guards(self._crystals, self._metastable(), self._with_faults())
        if config.model.core and not family.fits_on_core:
            add_core(finished, self._frames)
        if found := guards.tighten(potential, finished):
            self._guards = guards
        return self._insists(potential) or found

    def _insists(self, potential: Potential) -> bool:
        """A flexible model can often meet a target that it missed, at little cost to the frames."""
        self._least_cost = min(self._least_cost, self._cost)
        if self.from_data is None or self._cost > _AFFORDABLE * self._least_cost:
            return False
        for value in (missed := self.from_data.insist(_point_of(potential))):
            logger.info("The fit misses the %s, so it goes on with more weight on that", value.label)
        return bool(missed)

    def roughly(self) -> "Targets":
        """Return the data's targets alone, for fits that only serve to compare models."""
        rough = copy(self)
        rough._is_whole, rough.from_data = False, self.from_data
        return rough

    def misfit(self, potential: Potential) -> float:
        """Return what missing the data's targets costs a potential, as a share of what its frames cost."""
        if self.from_data is None:
            return 0.0
        self(1.0)
        return self.from_data.weight * self.from_data.misfit(_point_of(potential))

    @property
    def weak_spots(self) -> list[str]:
        return list(dict.fromkeys(each.what for each in self._guards.bounds)) if self._guards else []

    @property
    def propped_up(self) -> list[str]:
        """The weak spots after which a property may be just large enough to pass, and still be wrong."""
        bounds = self._guards.bounds if self._guards else []
        return list(dict.fromkeys(each.what for each in bounds if each.is_property))

    @cached_property
    def from_data(self) -> "DataRows | None":
        if not fits_data(self._config):
            return None
        from forcemill.validation.targets.from_data import DataRows

        by_crystal = self._data.by_crystal
        values = {name: kept for name, own in by_crystal.items() if (kept := self._unclaimed(name, own))}
        return DataRows(self._crystals, values) if values else None

    @cached_property
    def _data(self) -> "DataReferences":
        from forcemill.validation.derived.derive import derive_references

        return self._given_data or derive_references(self._frames, self._crystals)

    @cached_property
    def _configured(self) -> "list[Rows]":
        if not self._config.crystals:
            return []
        from forcemill.validation.targets.configured import property_rows

        return property_rows(self._config, self._frames)

    @cached_property
    def _crystals(self) -> "Mapping[str, Atoms]":
        from forcemill.validation.configured import read_crystals
        from forcemill.validation.derived.ground_states import ground_states

        crystals, named = self._given_crystals, self._config.crystals
        if crystals is None:
            crystals = read_crystals(named) if named else ground_states(self._frames)
        elements = set(elements_of(self._frames))
        return {name: atoms for name, atoms in crystals.items() if elements.issuperset(atoms.symbols)}

    def _metastable(self) -> set[str]:
        """Return the crystals that follow another of their composition, or that the data show to give way."""
        from forcemill.validation.crystals.prototypes import formula_of

        firsts = {formula_of(atoms.symbols): name for name, atoms in reversed(list(self._crystals.items()))}
        giving_way = {
            name
            for name, values in self._data.by_crystal.items()
            if any(each.kind in _COSTS_ENERGY and each.value < -each.uncertainty for each in values)
        }
        return (self._crystals.keys() - firsts.values()) | giving_way

    def _with_faults(self) -> set[str]:
        """Return the crystals for which the data give the energy of a fault."""
        by_crystal = self._data.by_crystal.items()
        return {name for name, values in by_crystal if any(each.kind == "fault" for each in values)}

    def _unclaimed(self, crystal: str, values: "Sequence[DataValue]") -> "list[DataValue]":
        """Leave out the values of each quantity that the user fits to numbers of their own."""
        from forcemill.validation.crystals.named import named_entries
        from forcemill.validation.registry import quantity_of

        entry = named_entries(self._config.crystals).get(crystal)
        claimed = (entry and entry.fit) or {}
        own = [
            each for each in values if each.is_property and (q := quantity_of(each.name)) and q.key in claimed
        ]
        # The bulk modulus would pull against elastic constants of the user's.
        has_elastic = any(each.kind == "elastic" for each in own)
        return [each for each in values if each not in own and not (has_elastic and each.kind == "elastic")]


def _point_of(potential: Potential) -> "Point":
    from forcemill.engine.engine import Engine
    from forcemill.fitting.rows import Point

    return Point.of(Engine(potential))
