"""The melting point from which exploration takes its temperatures."""

from ase import Atoms

from forcemill.base.errors import InputError
from forcemill.engine.dynamics import Exploded, run_md, safe_timestep
from forcemill.validation.crystals.cells import conventional_cell, scaled, shortest_distance, supercell
from forcemill.validation.short_runs import on_sites, rough_melting_point
from forcemill.validation.subject import Subject

LIQUID_STRETCH = 0.04  # room to melt at constant volume
MELT = 2.0  # times the melting point: a perfect crystal lasts for picoseconds at 1.5 times
_RAISE, _MOST_RAISES = 1.25, 4
_ATOMS, _STEPS = 32, 1000


def melting_point_for_exploring(subject: Subject, crystal: Atoms) -> float:
    """Return the guess from the bulk modulus in K, raised until a melt really melts.

    Ionic and covalent crystals melt at two or three times that guess.
    """
    guess = rough_melting_point(subject, crystal)
    cell = scaled(supercell(conventional_cell(crystal), _ATOMS), 1 + LIQUID_STRETCH)
    for _ in range(_MOST_RAISES):
        if not _stays_solid(subject, cell, MELT * guess):
            break
        guess = round(_RAISE * guess, -1)
    return guess


def _stays_solid(subject: Subject, cell: Atoms, temperature: float) -> bool:
    timestep = safe_timestep(cell.symbols, temperature)
    try:
        *_, last = run_md(
            subject.attached(cell), steps=_STEPS, every=_STEPS, timestep=timestep, temperature=temperature
        )
    except (Exploded, InputError):
        return False
    return on_sites(last.frame.positions, cell, shortest_distance(cell))
