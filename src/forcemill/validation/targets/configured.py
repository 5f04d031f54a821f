"""The targets that the user sets under ``crystals[].fit``: properties of the relaxed crystals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.settings.config import Config
from forcemill.validation.comparison import configured_values, fit_weight
from forcemill.validation.configured import context_of, read_crystals
from forcemill.validation.crystals.named import Entry, named_entries
from forcemill.validation.definition import FitTarget
from forcemill.validation.registry import quantities
from forcemill.validation.subject import Failed, electron_temperature

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.fitting.rows import Point, Rows

# At weight 1, missing a target by its unit costs as much as this error in every force component.
_FORCE_UNIT = 0.01  # eV/Å


class _Aim(NamedTuple):
    """One quantity that is fitted."""

    target: FitTarget
    values: Mapping[str, float]  # by the name of the row
    factor: float


def has_targets(entries: Sequence[Entry]) -> bool:
    """Return whether any of the configuration's ``crystals`` has a property with a weight above 0."""
    return any(any((entry.fit or {}).values()) for entry in named_entries(entries).values())


def property_rows(config: Config, frames: Sequence[Frame]) -> "list[Rows]":
    """Return the rows of each crystal that has ``fit`` entries. The training frames set their scale.

    They can be evaluated only where the crystal has a minimum, so add them after a fit to the frames.
    """
    if not has_targets(config.crystals):
        return []
    crystals = read_crystals(config.crystals)
    scale = _FORCE_UNIT * np.sqrt(3 * sum(frame.weight * len(frame) for frame in frames))
    rows: list[Rows] = []
    for name, entry in named_entries(config.crystals).items():
        aims = [
            _Aim(quantity.target, values, scale * np.sqrt(weight) / quantity.target.unit)
            for _, quantity in quantities()
            if quantity.target and (weight := fit_weight(entry, quantity)) > 0
            if (values := configured_values(entry, quantity, context_of(name, crystals)))
        ]
        if not aims:
            continue
        if missing := sorted(set(crystals[name].symbols) - set(elements_of(frames))):
            raise InputError(
                f"crystal {name} holds {', '.join(missing)}, which the training data lacks",
                place="crystals",
                remedy="remove its `fit` entry",
            )
        rows.append(PropertyRows(name, crystals, aims, config.validate.te))
    return rows


class PropertyRows:
    """One row for each target of one crystal: factor · (value - target)."""

    def __init__(
        self, name: str, crystals: "Mapping[str, Atoms]", aims: Sequence[_Aim], te: float | None
    ) -> None:
        from forcemill.validation.moving_crystal import FittedCrystal

        self.name, self.aims, self.te = f"properties of {name}", aims, te
        self.targets = {row: value for aim in aims for row, value in aim.values.items()}
        self.factors = np.array([aim.factor for aim in aims for _ in aim.values])
        self.crystal = FittedCrystal(name, crystals)

    def evaluate(self, point: "Point") -> tuple[Floats, Floats | None]:
        from forcemill.engine.prediction import EvaluationError

        try:
            found = self._values(point)
        except Failed as failure:
            raise EvaluationError(
                f"the {self.name} cannot be fitted: a structure has no minimum ({failure})",
                place="crystals",
                remedy="add reference data near that structure, or remove the `fit` entry",
            ) from failure
        table = np.array([found[key] for key in self.targets])
        residuals = self.factors * (table[:, 0] - list(self.targets.values()))
        return residuals, self.factors[:, None] * table[:, 1:] if point.derivatives else None

    def _values(self, point: "Point") -> dict[str, Floats]:
        """Return each property's value, followed by its derivatives if the point wants them."""
        self.crystal.relax(partial(self._predict, point), point.derivatives, point.engine.potential.cutoff)
        found: dict[str, Floats] = {}
        for aim in self.aims:
            found |= aim.target.values(self.crystal, list(aim.values))
        return found

    def _predict(self, point: "Point", frames: Sequence[Frame], derivatives: bool) -> Floats:
        from forcemill.engine.batch import Batch
        from forcemill.validation.targets.fixed import labels_by_frame

        potential = point.engine.potential
        for frame in frames:
            frame.te = electron_temperature(potential, self.te)
        return labels_by_frame(
            Batch(frames, potential.elements, potential.cutoff), replace(point, derivatives=derivatives)
        )
