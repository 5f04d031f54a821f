"""From a batch's predictions to its residuals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.plugins import load_plugin, users_code
from forcemill.engine.batch import Batch

LABELS = ("forces", "energy", "stress")


@dataclass(frozen=True)
class Weighting:
    """The cost is Σ W · [forces · Σ|ΔF|² + energy · (ΔE/N)² + stress · Σ ΔS²], as in potfit."""

    energy: float = 1.0
    forces: float = 1.0
    stress: float = 1.0
    # If given, an error is divided by this plus the size of the reference value.
    relative_energy: float | None = None  # eV/atom
    relative_forces: float | None = None  # eV/Å; the size is that of the atom's whole force
    relative_stress: float | None = None  # eV/Å³
    per_atom_count: bool = False  # divide force errors by N too, as KLIFF does
    elements: Mapping[str, float] = field(default_factory=dict)  # factors on their atoms' force terms
    loss: str = "squared"
    loss_scale: float = 1.0  # the weighted error at which a robust loss sets in, eV/Å
    residual: str | None = None  # "file.py:function", in place of predicted − reference


class Residuals:
    """The references and weights of one batch, in the row order of its predictions."""

    def __init__(self, batch: Batch, weighting: Weighting) -> None:
        self.batch, self._weighting = batch, weighting
        n_forces, n_frames = 3 * batch.n_atoms, len(batch.frames)
        # Units turn rows into forces, energies per atom and stresses.
        self._units, self._reference, scales, weights = (np.zeros(n_forces + 7 * n_frames) for _ in range(4))
        self.label = np.append(np.zeros(n_forces), np.tile([1, 2, 2, 2, 2, 2, 2], n_frames)).astype(np.int8)
        for place, frame in enumerate(batch.frames):
            forces, energy, stress = self._rows_of(place)
            energy_weight, force_weight, stress_weight = (
                frame.weight * factor for factor in frame.label_weights
            )
            if frame.forces is not None:
                self._reference[forces] = frame.forces.ravel()
                self._units[forces] = 1.0
                weights[forces] = force_weight * self._atom_weights(frame)
            if frame.energy is not None and len(frame):
                self._reference[energy] = frame.energy / len(frame)
                self._units[energy], weights[energy] = 1 / len(frame), energy_weight
            if frame.stress is not None and batch.volumes[place] > 0:
                self._reference[stress] = frame.stress
                self._units[stress], weights[stress] = 1 / batch.volumes[place], stress_weight
        sizes = np.abs(self._reference)
        sizes[:n_forces] = np.repeat(np.linalg.norm(self._reference[:n_forces].reshape(-1, 3), axis=1), 3)
        for index, label in enumerate(LABELS):
            rows, floor = self.label == index, getattr(weighting, f"relative_{label}")
            scales[rows] = np.sqrt(getattr(weighting, label)) / (
                1.0 if floor is None else floor + sizes[rows]
            )
        if weighting.per_atom_count:
            scales[:n_forces] /= self.by_row(batch.sizes)[:n_forces]
        self._scales, self._roots = scales, np.sqrt(weights)
        self.observations = int(np.count_nonzero(scales * weights))

    def by_row(self, by_frame: Floats | Ints) -> Floats:
        """Return for each row the value of its frame."""
        return np.append(np.repeat(by_frame, 3 * self.batch.sizes), np.repeat(by_frame, 7))

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, and the derivative of each by its own row."""
        predicted = rows * self._units
        errors, slopes = predicted - self._reference, self._units * self._scales
        if self._weighting.residual:
            step = 1e-6 * (1 + np.abs(predicted))
            errors = self._users_errors(predicted)
            slopes = (
                slopes
                * (self._users_errors(predicted + step) - self._users_errors(predicted - step))
                / (2 * step)
            )
        errors = errors * self._scales
        if self._weighting.loss != "squared":
            errors, softening = robust(errors, self._weighting.loss, self._weighting.loss_scale)
            slopes = slopes * softening
        return errors * self._roots, slopes * self._roots

    def _rows_of(self, place: int) -> tuple[slice, slice, slice]:
        first, energy = self.batch.first_atom, 3 * self.batch.n_atoms + 7 * place
        return (
            slice(3 * first[place], 3 * first[place + 1]),
            slice(energy, energy + 1),
            slice(energy + 1, energy + 7),
        )

    def _atom_weights(self, frame: Frame) -> Floats | float:
        if frame.atom_weights is None and not self._weighting.elements:
            return 1.0
        by_element = np.array([self._weighting.elements.get(name, 1.0) for name in frame.species])
        return np.repeat(by_element * (1.0 if frame.atom_weights is None else frame.atom_weights), 3)

    @cached_property
    def _labelled(self) -> list[tuple[str, slice, tuple[int, ...], dict[str, object]]]:
        return [
            (label, rows, shape, {"species": frame.species, "group": frame.group, "origin": frame.origin})
            for place, frame in enumerate(self.batch.frames)
            for label, rows, shape in zip(LABELS, self._rows_of(place), ((-1, 3), (1,), (6,)), strict=True)
            if self._units[rows].any()
        ]

    def _users_errors(self, predicted: Floats) -> Floats:
        assert self._weighting.residual
        function, errors = load_plugin(self._weighting.residual), np.zeros_like(predicted)
        for label, rows, shape, about in self._labelled:
            with users_code(self._weighting.residual):
                found = np.ravel(
                    function(
                        label, predicted[rows].reshape(shape), self._reference[rows].reshape(shape), about
                    )
                ).astype(float)
            if found.shape != errors[rows].shape:
                cause = (
                    f"the residual function returned {found.size} numbers for {errors[rows].size} ({label})"
                )
                raise InputError(
                    cause, place=self._weighting.residual, remedy="return one for each predicted value"
                )
            errors[rows] = found
        return errors


def robust(errors: Floats, loss: str, scale: float) -> tuple[Floats, Floats]:
    """Return residuals whose squares are the loss ρ(z)·scale², z = (error/scale)², and their slopes."""
    z = np.maximum((errors / scale) ** 2, 1e-30)
    if loss == "huber":
        value, slope = np.where(z < 1, z, 2 * np.sqrt(z) - 1), np.where(z < 1, 1.0, 1 / np.sqrt(z))
    elif loss == "soft_l1":
        value, slope = 2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)
    else:
        value, slope = np.log1p(z), 1 / (1 + z)  # Cauchy's
    shrinkage = np.sqrt(value / z)
    return errors * shrinkage, slope / shrinkage
