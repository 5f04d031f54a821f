"""What a step of molecular dynamics costs with a potential."""

import math
import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, Settings
from forcemill.base.frames import Frame
from forcemill.engine.calculator import Calculator
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import why_no_lammps_form
from forcemill.formats.lammps.session import Session, session_for, why_no_lammps

_ATOMS = 400
_REPEATS, _SECONDS = 11, 0.02  # so many runs of about this CPU time
_SKIN = 1.0  # Å
_YARDSTICK = "pair_style morse 5.0\npair_coeff * * 0.1 1.0 2.5"

Calls = Callable[[int], None]


def typical_cell(frames: Sequence[Frame]) -> Frame:
    """Return a few hundred atoms: of the structures with most elements, the one of median density."""
    bulk = [frame for frame in frames if frame.pbc.all()]
    most = max(len(set(frame.species)) for frame in bulk or frames)
    mixed = [frame for frame in bulk or frames if len(set(frame.species)) == most]
    if not bulk:
        return max(mixed, key=len)
    atoms = sorted(mixed, key=lambda frame: frame.volume / len(frame))[len(mixed) // 2].to_atoms()
    return Frame.from_atoms(atoms.repeat(math.ceil((_ATOMS / len(atoms)) ** (1 / 3))))


def step_cost(potential: Potential, cell: Frame) -> dict[str, Any]:
    """Return the ``cost`` of a force call in CPU µs per atom, and the program that it was ``timed_in``.

    In LAMMPS a fixed Morse potential is timed in turns with it, as a ``yardstick`` of the machine's speed.
    """
    if why_no_lammps() or why_no_lammps_form(potential):
        (cost,) = _median_times([_calls_in_ase(potential, cell)]) / len(cell)
        return {"cost": float(cost), "timed_in": "forcemill", "yardstick": None}
    with session_for(potential, [cell]) as own, Session(own.folder, potential.elements) as other:
        runs = [_calls_in_lammps(own, cell), _calls_in_lammps(other, cell, _YARDSTICK)]
        cost, yardstick = (_median_times(runs) / len(cell)).tolist()
    return {"cost": cost, "timed_in": "LAMMPS", "yardstick": yardstick}


def at_one_speed(timings: Sequence[Settings]) -> list[dict[str, Any]]:
    """Return the records with their costs as if all had been timed at the machines' median speed."""
    usual = median([each["yardstick"] for each in timings if each.get("yardstick")] or [1.0])
    return [
        {**each, "cost": each["cost"] * usual / each["yardstick"], "yardstick": usual}
        if each.get("yardstick")
        else dict(each)
        for each in timings
    ]


def _calls_in_lammps(lammps: Session, cell: Frame, commands: str = "") -> Calls:
    lammps.load(cell)
    lammps.run(f"{commands}\nneighbor {_SKIN} bin\nrun 0 post no")
    return lambda steps: lammps.run(f"run {steps} pre no post no")


def _calls_in_ase(potential: Potential, cell: Frame) -> Calls:
    atoms = cell.to_atoms()
    atoms.calc = Calculator(potential)

    def run(steps: int) -> None:
        for _ in range(steps):
            atoms.positions += 1e-6  # or ASE would answer from its cache
            atoms.get_forces()

    return run


def _median_times(runs: Sequence[Calls]) -> Floats:
    """Return µs per call. The runs take turns, so that a busy moment slows them alike."""

    def seconds(run: Calls, steps: int) -> float:
        began = time.process_time()
        run(steps)
        return (time.process_time() - began) / steps

    counts = [math.ceil(_SECONDS / max(seconds(run, 2), 1e-5)) for run in runs]
    rounds = [list(map(seconds, runs, counts)) for _ in range(_REPEATS)]
    times: Floats = 1e6 * np.median(rounds, axis=0)
    return times
