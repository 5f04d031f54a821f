"""A robust fit of the small linear model to any choice of labels, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.base.frames import Frame
from forcemill.data.checks.labels.features import Basis
from forcemill.data.checks.labels.places import Places
from forcemill.data.checks.labels.spacing import Spacing

Label = Literal["energy", "forces", "stress"]
LABELS: tuple[Label, ...] = ("energy", "forces", "stress")
Values = Mapping[Label, Floats]
"""Each is (frames, values), with NaN where there is none. Energies are per atom."""

# A fit with a force error of 1 eV/Å errs by about this much in eV/atom and eV/Å³.
USUAL_ERROR: Mapping[Label, float] = {"energy": 0.04, "forces": 1.0, "stress": 0.02}
_FORCE_ATOMS, _LEAST_ATOMS, _MOST_ATOMS = 3000, 4, 64  # in all, and in one frame
_ORDINARY = (0.75, 1.25)  # the spacing of the frames that are fitted, over the typical one
_ASYMMETRIC = 0.01  # the push on an atom whose force symmetry does not cancel
_PRIOR = 10.0  # the part that one function may have in a force, over the typical force
_TAILS = 4.0  # degrees of freedom of Student's distribution of errors
_LEAST_ERROR = 0.01  # of the typical force


class Survey:
    """Frames as the small model sees them. ``values`` start as their labels, and may be changed."""

    def __init__(self, frames: list[Frame], spacing: Spacing) -> None:
        self.frames, self.places = frames, Places(frames)
        bonded, self.bond = spacing.bonded, spacing.bond
        relative = spacing.relative / np.quantile(spacing.relative[bonded], 0.5, method="lower")
        self.ordinary = bonded & (relative > _ORDINARY[0]) & (relative < _ORDINARY[1])
        self.stretch: Floats = np.abs(np.log(relative))  # of each frame's bonds, against the typical ones
        shortest = 0.65 * float(np.quantile(spacing.nearest[bonded], 0.1))
        self.basis = Basis(frames, shortest, 2 * max(self.bond, 2.0))
        self.atoms = _chosen_atoms(frames)
        rows = self.basis.rows(frames, self.atoms)
        self.push = rows.push
        self.asymmetric = np.linalg.norm(rows.push, axis=2) > _ASYMMETRIC  # (frames, chosen atoms)
        self.compositions = rows.energy[:, : len(rows.elements)]
        # The offsets take over what composition alone explains, which keeps the equations well conditioned.
        energy = rows.energy.copy()
        energy[:, len(rows.elements) :] = self.beyond_composition(
            energy[:, len(rows.elements) :], self.ordinary
        )
        self.rows: Values = {
            "energy": energy[:, None],
            "forces": rows.forces.reshape(len(frames), -1, energy.shape[1]),
            "stress": rows.stress,
        }
        self.values = {label: self._values(label) for label in LABELS}
        squares = sum(
            (self.rows[label][self.ordinary] ** 2).mean(axis=1).sum(axis=0) / USUAL_ERROR[label] ** 2
            for label in LABELS
        )
        self.column_squares: Floats = np.asarray(squares / max(self.ordinary.sum(), 1) + 1e-6)
        self.column_squares[: len(rows.elements)] = 1e-10

    def has(self, label: Label) -> Bools:
        return np.asarray(np.isfinite(self.values[label]).any(axis=1))

    def change(self, label: Label, chosen: Bools, values: Floats) -> None:
        self.values[label][chosen] = values[chosen]

    def beyond_composition(self, values: Floats, among: Bools) -> Floats:
        """Return what is left of (frames, ...) once one offset for each element is fitted to ``among``."""
        return (
            values
            - self.compositions @ np.linalg.lstsq(self.compositions[among], values[among], rcond=1e-8)[0]
        )

    def _values(self, label: Label) -> Floats:
        values = np.full(self.rows[label].shape[:2], np.nan)
        for own, frame, atoms in zip(values, self.frames, self.atoms, strict=True):
            if label == "energy" and frame.energy is not None:
                own[:] = frame.energy / len(frame)
            elif label == "forces" and frame.forces is not None:
                own[: 3 * np.sum(atoms >= 0)] = frame.forces[atoms[atoms >= 0]].ravel()
            elif label == "stress" and frame.stress is not None and frame.volume and frame.pbc.all():
                own[:] = frame.stress
        return values


def _chosen_atoms(frames: list[Frame]) -> "np.ndarray":
    """Return for each frame the atom with the largest force and some at random, padded with -1."""
    count = int(np.clip(_FORCE_ATOMS // len(frames), _LEAST_ATOMS, _MOST_ATOMS))
    atoms, random = np.full((len(frames), min(count, max(map(len, frames)))), -1), np.random.default_rng(0)
    for own, frame in zip(atoms, frames, strict=True):
        keys = random.random(len(frame))
        weighted = np.ones(len(frame), dtype=bool) if frame.atom_weights is None else frame.atom_weights > 0
        if frame.forces is not None:
            keys[np.argmax(np.abs(frame.forces).max(axis=1) * weighted)] = -1
        chosen = [atom for atom in np.argsort(keys) if weighted[atom]][:count]
        own[: len(chosen)] = chosen
    return atoms


def rms(values: Floats) -> Floats:
    """Return the root mean square of each frame's values; NaN if it has none."""
    counts = np.isfinite(values).sum(axis=1)
    return np.asarray(np.sqrt(np.nansum(values**2, axis=1) / np.where(counts > 0, counts, np.nan)))


@dataclass
class Noise:
    """The error to expect: a level for each label, times a factor that grows with a frame's forces."""

    typical: float  # a sizeable force, in the labels' unit
    factors: Floats  # (frames,)
    levels: dict[Label, float] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey, values: Values, trusted: Bools) -> "Noise":
        order: tuple[Label, ...] = "forces", "stress", "energy"
        label = next(label for label in order if label in values)
        among = trusted & np.isfinite(values[label]).any(axis=1)
        own = survey.beyond_composition(values[label], among) if label == "energy" else values[label]
        sizes = np.nan_to_num(rms(own)) / USUAL_ERROR[label]
        if label == "forces" and np.any(among & survey.asymmetric.any(axis=1)):
            among = among & survey.asymmetric.any(axis=1)
        typical = max(float(np.quantile(sizes[among], 0.9)), 1e-9)
        return cls(typical, np.hypot(0.7, sizes / typical) if label != "energy" else np.ones(len(sizes)))

    def expected(self, label: Label) -> Floats:
        return self.levels[label] * self.factors


@dataclass
class Fit:
    survey: Survey
    noise: Noise
    precision: Floats  # the inverse of the coefficients' covariance
    pull: Floats  # the precision times the coefficients
    coefficients: Floats
    extra: Floats  # the coefficients of further columns
    errors: dict[Label, Floats]  # of each frame, root mean square, over the expected one

    @property
    def cost(self) -> float:
        """Minus the logarithm of the likelihood at the given noise, with a frame's label as one
        observation."""
        misfit = sum(
            np.nansum(np.log1p(own[self.survey.ordinary] ** 2 / _TAILS)) for own in self.errors.values()
        )
        return float(misfit) * (_TAILS + 1) / 2

    def predict(self, label: Label) -> Floats:
        return self.survey.rows[label] @ self.coefficients

    def spread(self, rows: Floats) -> Floats:
        """Return vectors whose lengths are the standard deviations of the rows' predictions."""
        scales = self.precision.diagonal() ** -0.5
        root = np.linalg.cholesky(self.precision * scales * scales[:, None] + 1e-12 * np.eye(len(scales)))
        flat = rows.reshape(-1, len(scales)) @ (np.linalg.inv(root) * scales).T
        return flat.reshape(rows.shape)

    def uncertainty(self, label: Label, part: slice = slice(None)) -> Floats:
        """Return the error to expect of each frame's prediction, also where the fit had nothing to go by."""
        unknown = (self.spread(self.survey.rows[label][:, part]) ** 2).sum(axis=2).mean(axis=1)
        return np.asarray(np.sqrt(unknown + self.noise.expected(label) ** 2))


def quick_fit(
    survey: Survey,
    values: Values,
    *,
    start: Bools | None = None,
    noise: Noise | None = None,
    prior: Fit | None = None,
    columns: Values | None = None,
    rounds: int = 4,
) -> Fit:
    """Fit the values of the ordinary frames, giving ever less weight to those that fit badly.

    The first round fits only ``start``. The ``noise`` is estimated unless given. ``prior`` is a fit to other
    labels that this one adds to. ``columns`` (frames, values, further coefficients) extend the model.
    """
    trusted = survey.ordinary if start is None else survey.ordinary & start
    is_fixed, columns = noise is not None, columns or {}
    if noise is None:
        noise = (
            Noise(prior.noise.typical, prior.noise.factors, dict(prior.noise.levels))
            if prior
            else Noise.of(survey, values, trusted)
        )
        noise.levels = noise.levels or {label: 0.1 * noise.typical * USUAL_ERROR[label] for label in LABELS}
    size, extras = len(survey.column_squares), max((own.shape[2] for own in columns.values()), default=0)
    known = prior.precision if prior else np.diag(survey.column_squares / (_PRIOR * noise.typical) ** 2)
    blocks = {}
    for label, own in values.items():
        given = np.isfinite(own) & survey.ordinary[:, None]
        further = columns[label][given] if label in columns else np.zeros((given.sum(), extras))
        blocks[label] = (
            np.nonzero(given)[0],
            np.column_stack([survey.rows[label][given], further, own[given]]),
        )
    weights = dict.fromkeys(values, 1.0 * trusted)
    for _ in range(rounds):
        normal = np.pad(known, (0, extras + 1))
        normal[:size, -1] = prior.pull if prior else 0
        for label, (frames, block) in blocks.items():
            weighted = block * (np.sqrt(weights[label]) / noise.expected(label))[frames, None]
            normal += weighted.T @ weighted
        scales = (normal.diagonal()[:-1] + 1e-300) ** -0.5
        matrix = normal[:-1, :-1] * scales * scales[:, None] + 1e-12 * np.eye(len(scales))
        solution = scales * np.linalg.solve(matrix, scales * normal[:-1, -1])
        errors = {}
        for label, own in values.items():
            predicted = survey.rows[label] @ solution[:size]
            errors[label] = rms(
                own - predicted - (columns[label] @ solution[size:] if label in columns else 0)
            )
        if not is_fixed:
            _estimate_levels(noise, errors, trusted, survey, prior)
        errors = {label: own / noise.expected(label) for label, own in errors.items()}
        weights = {label: 1 / (1 + np.nan_to_num(own) ** 2 / _TAILS) for label, own in errors.items()}
    return Fit(
        survey, noise, normal[:size, :size], normal[:size, -1], solution[:size], solution[size:], errors
    )


def _estimate_levels(noise: Noise, errors: Values, trusted: Bools, survey: Survey, prior: Fit | None) -> None:
    """No label is expected to fit better than the best-sampled one suggests."""
    least = prior.noise.levels["forces"] if prior else 0.0
    for label in ("forces", "stress", "energy"):
        among = trusted & np.isfinite(errors[label]) if label in errors else np.zeros_like(trusted)
        if label == "forces":
            among &= survey.asymmetric.any(axis=1)
        level = 0.0
        if among.any():
            level = (1.5 if label == "energy" else 1.15) * float(
                np.median((errors[label] / noise.factors)[among])
            )
            if not least:  # few values are fitted too well
                count = among.sum() * survey.rows[label].shape[1]
                level *= 1 + min(len(survey.column_squares) / count, 2)
                least = max(level / USUAL_ERROR[label], _LEAST_ERROR * noise.typical)
        noise.levels[label] = level
    for label in LABELS:
        noise.levels[label] = max(noise.levels[label], (least or 0.1 * noise.typical) * USUAL_ERROR[label])
