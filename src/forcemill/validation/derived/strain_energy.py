"""A crystal's energy as a polynomial of its strain, fitted to the stresses or the energies of its cells.

The fit is Bayesian, so what the cells do not determine stays uncertain. Cells count less the more they are
strained or heated, and little if they disagree with the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.validation.crystals.matching import Template
from forcemill.validation.derived.cells import PerfectCell
from forcemill.validation.derived.ions import ion_corrections
from forcemill.validation.derived.strains import (
    HYDROSTATIC,
    Invariants,
    conjugate_stress,
    strain_of,
    stretch_of,
)

_STIFFNESS = 20.0  # eV; a first guess of C11 times the atomic volume
_PRIOR_WIDTHS = np.array([0, 1.0, 3.0, 2.0, 10.0])  # of the terms of each degree, in units of the stiffness
_REMAINDER = 30.0  # likewise, of the first term that is left out
_STRESS_NOISE = 0.003  # eV/atom, or 0.03 GPa in a typical metal; the cells' scatter overrides it
_ENERGY_NOISE = 3e-5  # eV/atom, likewise
_GRID_STRESS = 0.01  # eV/atom, between cells of different size, whose k-points differ
_NOISE_FACTORS = 2.0 ** np.arange(-3, 10)
_MOST_CELLS = 300


@dataclass
class StrainEnergy:
    """The energy per atom in eV, about the cell without stress."""

    invariants: Invariants
    stretch: Floats  # (3, 3): takes the template to the cell without stress
    volume: float  # Å³/atom there
    coefficients: Floats
    errors: Floats  # (terms, sources): their covariance is errors @ errors.T
    ion_errors: Floats  # the part of these that is due to the ions' relaxation
    cells: list[PerfectCell]  # those that agree with the fit
    outliers: list[PerfectCell]
    from_stress: bool

    @property
    def basis(self) -> str:
        kind = "strained" if all(cell.is_cold for cell in self.cells) else "strained or warm"
        labels = "stresses" if self.from_stress else "energies"
        return f"the {labels} of {len(self.cells)} {kind} cell{'s' * (len(self.cells) > 1)}"

    @property
    def stiffness(self) -> Floats:
        """(6, 6), eV/atom, in Mandel's notation."""
        return np.asarray(self.invariants.curvatures @ self.coefficients)

    def strain(self, deformation: Floats) -> Floats:
        return strain_of(np.linalg.inv(self.stretch) @ deformation)

    def linear(self, weights: Floats) -> tuple[float, float]:
        """Return the value and the uncertainty of a weighted sum of the coefficients."""
        return float(weights @ self.coefficients), float(np.linalg.norm(weights @ self.errors))

    def energy(self, deformation: Floats) -> tuple[float, float]:
        """Return the energy per atom that a deformation of the template costs, and its uncertainty."""
        values, errors = self.energies(deformation[None])
        return float(values[0]), float(errors[0])

    def energies(self, deformations: Floats) -> tuple[Floats, Floats]:
        strains = self.strain(deformations)
        terms, sizes = self.invariants.values(strains), np.linalg.norm(strains, axis=1)
        remainder = _remainder(self.invariants, np.trace(self.stiffness[:3, :3]) / 3, sizes) * sizes
        return terms @ self.coefficients, np.hypot(np.linalg.norm(terms @ self.errors, axis=1), remainder)


class _Rows(NamedTuple):
    design: Floats  # (rows, unknowns); the polynomial's coefficients come first
    values: Floats  # (rows, 1 + sources): the labels, and the errors of the ions' relaxation
    cells: Ints  # of each row
    twins: Ints  # (cells, labels): the row that stands for each label
    noise: Floats  # (2, rows): that of the labels and that of the model, which are scaled apart
    prior_widths: Floats


def fit_strain_energy(
    template: Template, cells: Sequence[PerfectCell], from_stress: bool, warm: bool, reach: float
) -> StrainEnergy | None:
    """Return the fit to the cold cells, or to the warm ones too; None if it shows no stable minimum.

    It takes the cells whose strain is within ``reach``.
    """
    invariants = Invariants.of(template.rotations)
    labelled = [cell.match.frame.stress if from_stress else cell.match.frame.energy for cell in cells]
    usable = np.array(
        [label is not None and (warm or c.is_cold) for label, c in zip(labelled, cells, strict=True)]
    )
    deformations = np.array([cell.match.deformation for cell in cells])
    stretch, scale = np.eye(3), _STIFFNESS
    if usable.sum() < (1 if from_stress else 3):
        return None
    for _ in range(8):
        relative = np.linalg.inv(stretch) @ deformations
        strains = strain_of(relative)
        sizes = np.linalg.norm(strains, axis=1)
        near = np.flatnonzero(usable & (sizes < reach))
        near = near[
            np.argsort([sizes[i] + cells[i].motion for i in near.tolist()], kind="stable")[:_MOST_CELLS]
        ]
        if not len(near):
            return None
        ions = ion_corrections(template, cells, strains)
        changes = np.concatenate([ions.changes[None], ions.errors])[:, near]
        chosen = [cells[index] for index in near.tolist()]
        rows = _rows(invariants, chosen, relative[near], changes, scale, from_stress)
        coefficients, errors, ion_errors, trust = _solve(rows, _prior_mean(invariants, scale))
        stiffness = invariants.curvatures @ coefficients
        symmetric = np.linalg.svd(invariants.slopes[:, invariants.degrees == 1], full_matrices=False)[0]
        reduced = symmetric.T @ stiffness @ symmetric
        if np.linalg.eigvalsh(reduced)[0] <= 0:
            return None
        step = -symmetric @ np.linalg.solve(reduced, symmetric.T @ invariants.slopes @ coefficients)
        stretch = stretch_of(step * min(1, 0.04 / max(float(np.linalg.norm(step)), 1e-12))) @ stretch
        found = float(np.trace(stiffness[:3, :3]) / 3)
        if np.linalg.norm(step) < 1e-4 and 0.7 < found / scale < 1.4:
            coefficients[invariants.degrees == 1] = 0
            agree = [cell for cell, weight in zip(chosen, trust, strict=True) if weight > 0.1]
            outliers = [cell for cell, weight in zip(chosen, trust, strict=True) if weight <= 0.1]
            volume = template.volume * float(np.linalg.det(stretch))
            return StrainEnergy(
                invariants, stretch, volume, coefficients, errors, ion_errors, agree, outliers, from_stress
            )
        scale = float(np.clip(found, 0.5, 200))
    return None


def _prior_mean(invariants: Invariants, scale: float) -> Floats:
    """Return the coefficients of an isotropic solid with C12 = C11/2."""
    isotropic = scale / 2 * (np.eye(6) + np.outer(HYDROSTATIC, HYDROSTATIC))
    return np.asarray(np.linalg.lstsq(invariants.curvatures.reshape(36, -1), isotropic.ravel())[0])


def _remainder(invariants: Invariants, scale: float, sizes: Floats) -> Floats:
    """Return the first term that the polynomial leaves out, over the size of the strain."""
    highest = invariants.degrees.max()
    return np.asarray(scale * _REMAINDER / 5.0 ** (4 - highest) * sizes**highest)


def _rows(
    invariants: Invariants,
    cells: Sequence[PerfectCell],
    deformations: Floats,
    changes: Floats,
    scale: float,
    from_stress: bool,
) -> _Rows:
    frames = [cell.match.frame for cell in cells]
    strains, counts = strain_of(deformations), np.array([len(frame) for frame in frames])
    sizes, highest = np.linalg.norm(strains, axis=1), invariants.degrees.max()
    heat = np.array([max(cell.heat, 0) for cell in cells])
    motion = np.array([cell.motion for cell in cells])
    same_size = counts[:, None] == np.unique(counts)
    low = invariants.degrees <= 2
    remainder = _remainder(invariants, scale, sizes)
    # Heat adds a stress of Grüneisen's parameter times its energy, and that parameter varies with the strain.
    if from_stress:
        own = invariants.gradients(strains)
        offsets = same_size[:, None] * HYDROSTATIC[:, None]
        thermal = own[..., low] * heat[:, None, None]
        thermal = np.concatenate([thermal, thermal * 10 * motion[:, None, None] ** 2], axis=2)
        volumes = np.array([frame.volume / len(frame) for frame in frames])
        labels = volumes[:, None] * conjugate_stress(np.array([f.stress for f in frames]), deformations)
        values = np.moveaxis(changes[..., 1:], 0, -1).copy()
        widths = [
            np.full(offsets.shape[2], _GRID_STRESS),
            np.tile(np.where(invariants.degrees[low] == 1, 4, 15), 2),
        ]
        noise = np.array(
            [np.full(len(cells), _STRESS_NOISE), np.hypot(highest * remainder, 3 * heat / counts**0.5)]
        )
    else:
        own = invariants.values(strains)[:, None]
        offsets = same_size[:, None] * 1.0
        # Taking the harmonic energy off leaves an anharmonic one, which goes with the square of the heat.
        thermal = np.concatenate([np.ones((len(cells), 1, 1)), own[..., low] * 10], axis=2)
        thermal = thermal * (heat * motion**2)[:, None, None]
        labels = np.array([[cell.energy] for cell in cells])
        labels -= np.median(labels)
        values = np.moveaxis(changes[..., :1], 0, -1).copy()
        widths = [np.full(offsets.shape[2], 10.0), np.full(thermal.shape[2], 20.0)]
        anharmonic = 3 * heat * motion / counts**0.5
        noise = np.array([np.full(len(cells), _ENERGY_NOISE), np.hypot(remainder * sizes, anharmonic)])
    values[..., 0] += labels
    design = np.concatenate([own, offsets, thermal], axis=2)
    owners = np.repeat(np.arange(len(cells)), design.shape[1])
    design, values = design.reshape(len(owners), -1), values.reshape(len(owners), -1)
    # Rows that symmetry makes equal say nothing about the noise.
    keys = np.column_stack([np.abs(design).round(6), np.abs(values[:, 0]).round(2 if from_stress else 4)])
    _, kept, twins = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    prior_widths = np.concatenate([scale * _PRIOR_WIDTHS[invariants.degrees], *widths])
    return _Rows(
        design[kept],
        values[kept],
        owners[kept],
        twins.reshape(len(cells), -1),
        noise[:, owners[kept]],
        prior_widths,
    )


def _solve(rows: _Rows, prior: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the coefficients, all their errors, those due to the ions, and how far each cell is trusted."""
    design = rows.design * rows.prior_widths
    targets = rows.values[:, 0] - rows.design[:, : len(prior)] @ prior
    trust, factors = np.ones(len(rows.twins)), np.ones(2)
    telling = np.abs(rows.design).max(axis=1) > 1e-6  # the others are zero by symmetry

    def posterior(factors: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return -2 log of the evidence, the precision matrix, the solution and each row's variance."""
        variances = factors**2 @ rows.noise**2
        weights = telling * trust[rows.cells] / variances
        precision = design.T * weights @ design + np.eye(design.shape[1])
        solution = np.linalg.solve(precision, design.T @ (weights * targets))
        misfit = weights @ (targets - design @ solution) ** 2 + solution @ solution
        cost = (
            misfit
            + np.linalg.slogdet(precision)[1]
            + telling @ np.log(variances)
            + np.sum(np.log(factors) ** 2)
        )
        return float(cost), precision, solution, variances

    for turn in range(12):
        for kind in range(2):
            steps = _NOISE_FACTORS if turn == 0 else factors[kind] * np.array([0.5, 0.8, 1, 1.25, 2])
            trials = [np.where(np.arange(2) == kind, max(step, _NOISE_FACTORS[0]), factors) for step in steps]
            factors = min(trials, key=lambda trial: posterior(trial)[0])
        _, precision, solution, variances = posterior(factors)
        squares = ((targets - design @ solution) ** 2 / variances)[rows.twins].sum(axis=1)
        sizes = telling[rows.twins].sum(axis=1)
        # These are the weights of Student's distribution with three degrees of freedom.
        trust, before = np.minimum((3 + sizes) / (3 + squares), 1), trust
        if np.abs(np.log(trust / before)).max() < 0.05:
            break
    widths = rows.prior_widths[: len(prior), None]
    errors = widths * np.linalg.inv(np.linalg.cholesky(precision)).T[: len(prior)]
    pulls = design.T * (before[rows.cells] / variances) @ rows.values[:, 1:]
    ion_errors = widths * np.linalg.solve(precision, pulls)[: len(prior)]
    return prior + widths[:, 0] * solution[: len(prior)], np.hstack([errors, ion_errors]), ion_errors, trust
