"""Relaxation to the nearest minimum. Anything else is a failure with a reason."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.filters import UnitCellFilter
from ase.optimize import BFGS, FIRE, LBFGS

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import SYMMETRY_TOLERANCE, scaled, shortest_distance, symmetry
from forcemill.validation.subject import Failed, Subject

_LONGEST_STEP = 0.1  # Å
_DENSE_HESSIAN_ATOMS = 32
_VOLUME_RATIO = 2.5  # a cell that shrinks or grows by more has not relaxed
FELL_TOGETHER = "atoms fell together"
_FUSED = 0.6  # of the shortest distance at the start
# Tables and cutoffs leave noise in the forces. A relaxation that stalls below this has still ended.
_NOISE = 5e-3  # eV/Å
# So has one that two methods leave at the same energy, on a kink where the force jumps by this much.
_KINK = 0.05  # eV/Å
_SAME_ENERGY = 2e-3  # eV
# A given cell counts as having any symmetry that it shows within one of these tolerances, in Å.
_TOLERANCES = (SYMMETRY_TOLERANCE, 0.03, 0.06)
# A rattled or randomly strained cell has next to no symmetry, and may settle into the one it came from.
_LAST_MONOCLINIC_GROUP = 15
_RATTLE = 0.15  # of a bond
_LEAST_BULK_MODULUS = 1e-4  # eV/Å³


def relax(
    subject: Subject, atoms: Atoms, tolerance: float, *, cell: bool = False, keep_volume: bool = False
) -> tuple[Atoms, float]:
    """Return a relaxed copy and its energy. No force on it exceeds ``tolerance``, in eV/Å.

    Symmetry is not imposed, and neither is it broken on purpose.
    """
    moving, energies = atoms, [subject.energy(atoms)]
    quasi_newton = BFGS if len(atoms) <= _DENSE_HESSIAN_ATOMS else LBFGS
    # Quasi-Newton steps are few but can climb. Damped dynamics is slow, and only goes down.
    for method in (quasi_newton, FIRE):
        moving = subject.attached(moving if energies[-1] < energies[0] else atoms)
        target: Any = UnitCellFilter(moving, constant_volume=keep_volume) if cell else moving
        for converged in method(target, maxstep=_LONGEST_STEP, logfile=None).irun(
            tolerance, subject.precision.steps
        ):
            if not np.isfinite(moving.positions).all():
                raise Failed("the forces are not finite")
            if cell and not converged:
                _check_volume(moving.get_volume() / atoms.get_volume())
        force = float(np.linalg.norm(target.get_forces(), axis=1).max())
        energies.append(subject.energy(moving))
        on_kink = len(energies) > 2 and force < _KINK and abs(energies[2] - energies[1]) < _SAME_ENERGY
        ended = force <= max(tolerance, _NOISE) or on_kink
        if ended and energies[-1] <= energies[0] + 1e-3 * len(atoms):
            break
    distance = shortest_distance(moving)
    if distance < _FUSED * min(shortest_distance(atoms), 2.5):
        raise Failed(f"{FELL_TOGETHER}, to {distance:.2f} Å")
    if not ended:
        raise Failed(f"the relaxation did not converge: a force of {force:.2g} eV/Å is left")
    moving.calc = None
    return moving, energies[-1]


def relaxed_or_as_given(subject: Subject, atoms: Atoms, tolerance: float) -> Atoms:
    """Return the structure with its ions relaxed, unless that fails. Its label then teaches the most."""
    try:
        return relax(subject, atoms, tolerance)[0]
    except Failed:
        return atoms


def peak(energies: Floats) -> float:
    """Return the maximum of the energies at even steps along a path, refined by a parabola."""
    top = int(energies.argmax())
    if top in (0, len(energies) - 1):
        return float(energies[top])
    left, middle, right = energies[top - 1 : top + 2]
    return float(middle + (right - left) ** 2 / (8 * (2 * middle - left - right)))


def _check_volume(ratio: float) -> None:
    if not ratio > 1 / _VOLUME_RATIO:
        raise Failed(f"the cell collapsed, to under {1 / _VOLUME_RATIO:.0%} of its volume")
    if ratio > _VOLUME_RATIO:
        raise Failed(f"the cell flew apart, to over {_VOLUME_RATIO:g} times its volume")


def relax_structure(subject: Subject, start: Atoms) -> tuple[Atoms, float]:
    """Return the structure with cell and ions relaxed, and its energy per atom. Its symmetry must hold."""
    relaxed, energy = relax(subject, start, subject.precision.force, cell=True)
    before, after = symmetry(start), symmetry(relaxed)
    untidy = before.number <= _LAST_MONOCLINIC_GROUP and after.number > before.number
    if after.number not in _space_groups(start) and not (untidy and _settled(start, relaxed)):
        raise Failed(
            f"the symmetry changed from {before.international} to {after.international} in the relaxation"
        )
    # Atoms that are out of each other's reach feel no force either.
    tension = subject.stress(scaled(relaxed, 1.01))[:3].mean()
    if tension < 0.03 * _LEAST_BULK_MODULUS:
        raise Failed("the crystal is not bound: nothing resists its expansion")
    return relaxed, energy / len(relaxed)


def _space_groups(atoms: Atoms) -> set[int]:
    return {symmetry(atoms, tolerance).number for tolerance in _TOLERANCES}


def _settled(start: Atoms, relaxed: Atoms) -> bool:
    """Return whether the relaxation only undid a rattle and a small distortion."""
    stretches = np.linalg.svd(np.linalg.solve(start.cell.array, relaxed.cell.array), compute_uv=False)
    fractions = relaxed.get_scaled_positions(wrap=False) - start.get_scaled_positions(wrap=False)
    moves = np.linalg.norm((fractions - fractions.mean(axis=0)) @ relaxed.cell.array, axis=1)
    rms_move = np.sqrt(np.mean(moves**2))
    return bool(stretches.max() < 1.08 * stretches.min() and rms_move < _RATTLE * shortest_distance(relaxed))
