"""Properties of relaxed crystals as targets of the fit: extra rows beside the forces."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats, Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.validation.comparison import configured_scalars, kind_of
from forcemill.validation.crystals.named import named_entries, read_crystals, rival_names
from forcemill.validation.subject import Failed, electron_temperature

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.fitting.rows import Point, Rows

# At weight 1, missing a target by its unit costs as much as _FORCE_UNIT in every force component.
_UNITS = {
    "lattice_constants": 0.001,  # Å
    "cohesive_energy": 0.001,  # eV/atom
    "structure_energies": 0.001,
    "elastic_constants": 1.0,  # GPa
    "bulk_modulus": 1.0,
}
_FORCE_UNIT = 0.01  # eV/Å


def has_targets(config: Settings) -> bool:
    return any(any(entry.get("fit", {}).values()) for entry in named_entries(config["crystals"]).values())


def property_rows(config: Settings, frames: Sequence[Frame]) -> "list[Rows]":
    """Return the rows of each crystal that has ``fit`` entries. The training frames set their scale.

    They can be evaluated only where the crystal has a minimum, so add them after a fit to the frames.
    """
    if not has_targets(config):
        return []
    crystals = read_crystals(config["crystals"])
    scale = _FORCE_UNIT * np.sqrt(3 * sum(frame.weight * len(frame) for frame in frames))
    rows: list[Rows] = []
    for name, entry in named_entries(config["crystals"]).items():
        known = configured_scalars(entry.get("reference", {}), rival_names(name, crystals))
        weights = {key: entry.get("fit", {}).get(kind_of(key), 0) for key in known}
        if targets := {key: value for key, value in known.items() if weights[key] > 0}:
            if missing := sorted(set(crystals[name].symbols) - set(elements_of(frames))):
                raise InputError(
                    f"crystal {name} holds {', '.join(missing)}, which the training data lacks",
                    place="crystals",
                    remedy="remove its `fit` entry",
                )
            factors = [scale * np.sqrt(weights[key]) / _UNITS[kind_of(key)] for key in targets]
            rows.append(PropertyRows(name, crystals, targets, np.array(factors), config["validate"]["te"]))
    return rows


class PropertyRows:
    """One row for each target of one crystal: factor · (value - target)."""

    def __init__(
        self,
        name: str,
        crystals: "Mapping[str, Atoms]",
        targets: Mapping[str, float],
        factors: Floats,
        te: float | None,
    ) -> None:
        from forcemill.validation.crystals.cells import deformed, primitive_cell
        from forcemill.validation.moving_crystal import MovingCrystal
        from forcemill.validation.properties.elastic import standard_axes
        from forcemill.validation.properties.energetics import rival

        self.name, self.targets, self.factors, self.te = f"properties of {name}", targets, factors, te
        primitive = primitive_cell(crystals[name])
        self.multiples = np.rint(crystals[name].cell.array @ np.linalg.inv(primitive.cell.array))
        self.crystal = MovingCrystal(deformed(primitive, standard_axes(primitive).T))
        self.rivals = {}
        for key in targets:
            if other := key.partition("structure_energies.")[2]:
                start = crystals[other] if other != name and other in crystals else rival(other, primitive)
                self.rivals[key] = MovingCrystal(primitive_cell(start))

    def evaluate(self, point: "Point") -> tuple[Floats, Floats | None]:
        from forcemill.engine.prediction import EvaluationError

        try:
            quantities = self._quantities(point)
        except Failed as failure:
            raise EvaluationError(
                f"the {self.name} cannot be fitted: a structure has no minimum ({failure})",
                place="crystals",
                remedy="add reference data near that structure, or remove the `fit` entry",
            ) from failure
        table = np.array([quantities[key] for key in self.targets])
        residuals = self.factors * (table[:, 0] - list(self.targets.values()))
        return residuals, self.factors[:, None] * table[:, 1:] if point.derivatives else None

    def _quantities(self, point: "Point") -> dict[str, Floats]:
        """Return each property's value, followed by its derivatives if the point wants them."""
        from forcemill.validation.properties.elastic import bulk_weights

        predict, kinds = partial(self._predict, point), set(map(kind_of, self.targets))
        self.crystal.relax(predict, point.derivatives)
        quantities = dict(zip("abc", self.crystal.lengths(self.multiples), strict=True))
        if "cohesive_energy" in kinds:
            alone = [
                Frame((element,), np.zeros((1, 3)), 3 * point.engine.potential.cutoff * np.eye(3))
                for element in self.crystal.start.species
            ]
            atom_energy = predict(alone, point.derivatives)[:, -7].mean(axis=0)
            quantities["cohesive_energy"] = atom_energy - self.crystal.energy()
        for key, other in self.rivals.items():
            other.relax(predict, point.derivatives)
            quantities[key] = other.energy() - self.crystal.energy()
        if kinds & {"elastic_constants", "bulk_modulus"}:
            tensor = GPA_PER_EV_PER_A3 * self.crystal.stiffness()
            quantities |= {f"C{i + 1}{j + 1}": tensor[i, j] for i, j in np.ndindex(6, 6)}
            quantities["bulk_modulus"] = np.tensordot(bulk_weights(tensor[..., 0]), tensor)
        return quantities

    def _predict(self, point: "Point", frames: Sequence[Frame], derivatives: bool) -> Floats:
        from forcemill.engine.batch import Batch

        potential = point.engine.potential
        for frame in frames:
            frame.te = electron_temperature(potential, self.te)
        batch = Batch(frames, potential.elements, potential.cutoff)
        prediction = point.engine.predict(batch, point.x, jacobian=derivatives)
        table = prediction.rows[:, None]
        if derivatives:
            table = np.hstack([table, prediction.parameter_jacobian()])
        forces, totals = np.split(table, [len(table) - 7 * len(frames)])
        return np.hstack([part.reshape(len(frames), -1, table.shape[1]) for part in (forces, totals)])
