"""What a fit aims at beside its frames: the user's targets, the data's reference values, and stability."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from forcemill.base.frames import Frame, elements_of
from forcemill.families.fit import configured_family
from forcemill.families.registry import family_named
from forcemill.settings.config import Config

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.fitting.rows import Rows
    from forcemill.validation.derived.records import DataReferences, DataValue
    from forcemill.validation.targets.from_data import DataRows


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

    def __call__(self, cost: float) -> "list[Rows]":
        """``cost`` is that of the frames near their best fit. The data's targets are weighted by it."""
        return [*self._configured, *([self.from_data.scaled_to(cost)] if self.from_data else [])]

    @cached_property
    def from_data(self) -> "DataRows | None":
        if not fits_data(self._config):
            return None
        from forcemill.validation.derived.derive import derive_references
        from forcemill.validation.targets.from_data import DataRows

        data = self._given_data or derive_references(self._frames, self._crystals)
        values = {name: kept for name, own in data.by_crystal.items() if (kept := self._unclaimed(name, own))}
        return DataRows(self._crystals, values) if values else None

    @cached_property
    def _configured(self) -> "list[Rows]":
        if not self._config.crystals:
            return []
        from forcemill.validation.targets.configured import property_rows

        return property_rows(self._config, self._frames)

    @cached_property
    def _crystals(self) -> "Mapping[str, Atoms]":
        from forcemill.validation.configured import read_crystals
        from forcemill.validation.crystals.ground_state import likely_ground_states

        crystals, named = self._given_crystals, self._config.crystals
        if crystals is None:
            crystals = read_crystals(named) if named else likely_ground_states(self._frames)
        elements = set(elements_of(self._frames))
        return {name: atoms for name, atoms in crystals.items() if elements.issuperset(atoms.symbols)}

    def _unclaimed(self, crystal: str, values: "Sequence[DataValue]") -> "list[DataValue]":
        """Leave out the values of each quantity that the user fits to numbers of their own."""
        from forcemill.validation.crystals.named import named_entries
        from forcemill.validation.registry import quantity_of

        entry = named_entries(self._config.crystals).get(crystal)
        claimed = (entry and entry.fit) or {}
        return [
            each
            for each in values
            if not (each.is_property and (quantity := quantity_of(each.name)) and quantity.key in claimed)
        ]
