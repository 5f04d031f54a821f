"""What the energy and stress of a strained cell would be, had its ions been relaxed.

The mean force on the sublattices is linear in the strain and in their shifts: f = f₀ - Λ·strain - K·shifts.
Sheared cells give Λ, and displaced frames give K. Relaxing lowers the energy by ½ f·K⁻¹·f.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.matching import Template
from forcemill.validation.derived.cells import PerfectCell
from forcemill.validation.derived.strains import strain_rotations

_GUESS = 40.0  # eV; K is about this over the squared bond, within a factor of _GUESS_RANGE
_GUESS_RANGE = 4.0
_FORCE_NOISE = 0.001  # eV/Å
_ANHARMONIC = 0.05  # the share by which heat and finite strain may bias the correction
_BLOCKS = 6  # of cells, left out in turn


class IonCorrections(NamedTuple):
    """Per atom, in eV: for each cell the change of the energy and then of its six slopes in the strain."""

    changes: Floats  # (cells, 7)
    errors: Floats  # (sources, cells, 7), one standard deviation of each independent source


def site_rotations(template: Template) -> Floats:
    """Return the matrices (operations, 3 sites, 3 sites) by which the symmetry acts on shifts."""
    operations = zip(
        template.symmetry.rotations, template.symmetry.translations, template.rotations, strict=True
    )
    return np.array(
        [
            np.kron(
                np.eye(len(template.unit))[template.nearest_sites(template.fractions @ turn.T + move)[0]].T,
                axes,
            )
            for turn, move, axes in operations
        ]
    )


def ions_follow_strain(template: Template) -> bool:
    """Whether symmetry lets any strain push on the sublattices."""
    of_shifts = np.trace(site_rotations(template), axis1=1, axis2=2) - np.trace(
        template.rotations, axis1=1, axis2=2
    )
    return bool(np.mean(of_shifts * np.trace(strain_rotations(template.rotations), axis1=1, axis2=2)) > 0.5)


def ion_corrections(template: Template, cells: Sequence[PerfectCell], strains: Floats) -> IonCorrections:
    sites = len(template.unit)
    if sites == 1:
        return IonCorrections(np.zeros((len(cells), 7)), np.zeros((0, len(cells), 7)))
    shifts = np.array([cell.shifts.ravel() for cell in cells])
    forces = np.array([cell.forces.ravel() for cell in cells])
    guess = _GUESS / template.bond**2
    # What the linear law leaves out is of second order in the strain, the shifts and the thermal motion.
    second_order = np.sum(strains**2, axis=1) + np.sum(shifts**2, axis=1) / sites / template.bond**2
    second_order += [cell.motion**2 / np.sqrt(cell.match.cells) for cell in cells]
    weights = 1 / np.hypot(_FORCE_NOISE, 2 * guess * template.bond * second_order)
    known = np.hstack([np.ones((len(cells), 1)), strains, shifts]) * weights[:, None]
    on_shifts = site_rotations(template)
    turns = zip(strain_rotations(template.rotations), on_shifts, strict=True)
    on_known = np.array([block_diag(1, *pair) for pair in turns])

    def changes(kept: Floats, prior: float) -> Floats:
        normal = np.mean(on_known @ (known.T * kept @ known) @ on_known.swapaxes(1, 2), axis=0)
        right = np.mean(on_known @ (known.T * kept * weights @ -forces) @ on_shifts.swapaxes(1, 2), axis=0)
        normal += np.diag(np.repeat([1e-6, 1 / guess**2], [7, 3 * sites]))
        right[7:] += prior / guess**2 * np.eye(3 * sites)
        law = np.linalg.solve(normal, right)
        values, modes = np.linalg.eigh((law[7:] + law[7:].T) / 2)
        moves = forces @ (modes / np.maximum(values, guess / _GUESS_RANGE**2)) @ modes.T
        return np.asarray(
            np.column_stack([-0.5 * np.sum(moves * forces, axis=1), moves @ law[1:7].T]) / sites
        )

    every = np.ones(len(cells))
    best = changes(every, guess)
    errors = [_ANHARMONIC * best, changes(every, guess / _GUESS_RANGE) - changes(every, guess * _GUESS_RANGE)]
    blocks = np.argsort(np.argsort([cell.motion for cell in cells], kind="stable")) % _BLOCKS
    warm = np.array([not cell.is_cold for cell in cells])
    errors += [changes(every - (warm & (blocks == block)), guess) - best for block in np.unique(blocks[warm])]
    return IonCorrections(best, np.array(errors))
