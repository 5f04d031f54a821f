"""The short MD runs from which several properties come."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from forcemill.base.arrays import BOLTZMANN, Floats
from forcemill.engine.dynamics import Exploded, Snapshot, run_md, safe_timestep
from forcemill.validation.crystals.cells import scaled, supercell
from forcemill.validation.subject import Failed, Subject

# Bulk modulus times atomic volume over k_B T at melting: 85 to 105 for Cu, Al, Mo, Si and Ar.
_STIFFNESS_AT_MELTING = 90.0
_HOT_RANGE = (10.0, 4000.0)  # K
_LEFT_SITES = 0.3  # of a bond, the median move


def rough_melting_point(subject: Subject, atoms: Atoms) -> float:
    """Return a guess in K.

    It is within a factor of two for metals, and up to three times too low for oxides.
    """
    tensions = [subject.stress(scaled(atoms, factor))[:3].mean() for factor in (0.99, 1.01)]
    energy = (tensions[1] - tensions[0]) / 0.06 * atoms.get_volume() / len(atoms)
    return float(np.clip(round(energy / (_STIFFNESS_AT_MELTING * BOLTZMANN), -1), *_HOT_RANGE))


def ordinary_temperature(subject: Subject, atoms: Atoms) -> float:
    return float(subject.settings.temperature or min(300.0, 0.3 * rough_melting_point(subject, atoms)))


def md_cell(subject: Subject, conventional: Atoms) -> Atoms:
    return supercell(conventional, subject.settings.supercell_atoms / 2)


def isolated_run(
    subject: Subject, atoms: Atoms, temperature: float, steps: int, every: int
) -> list[Snapshot]:
    """Return an NVE run that follows a thermostatted one."""
    timestep = safe_timestep(atoms.symbols, temperature)
    warm_up = max(subject.settings.md_steps // 3, 100)
    # A perfect crystal turns half its kinetic energy into potential energy, so it starts twice as hot.
    *_, hot = run_md(subject.attached(atoms), steps=0, temperature=2 * temperature)
    try:
        *_, warm = run_md(
            subject.attached(atoms),
            steps=warm_up,
            every=warm_up,
            timestep=timestep,
            temperature=temperature,
            velocities=hot.velocities,
            seed=1,
        )
        return list(
            run_md(
                subject.attached(warm.frame.to_atoms()),
                steps=steps - steps % every,
                every=every,
                timestep=timestep,
                ensemble="nve",
                velocities=warm.velocities,
            )
        )
    except Exploded as error:
        raise Failed(f"MD at {temperature:.0f} K exploded: {error}") from error


def on_sites(positions: Floats, start: Atoms, bond: float) -> bool:
    return bool(np.median(np.linalg.norm(positions - start.positions, axis=1)) < _LEFT_SITES * bond)


def mean_temperature(run: Sequence[Snapshot]) -> float:
    return float(np.mean([snapshot.temperature for snapshot in run]))
