"""What a step of molecular dynamics costs with a potential."""

import math
import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.calculator import Calculator
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import why_no_lammps_form
from forcemill.formats.lammps.session import Session, session_for, why_no_lammps
from forcemill.search.records import Trial

_ATOMS = 400
_REPEATS, _SECONDS = 11, 0.02  # so many runs of about this CPU time
_SKIN = 1.0  # Å
_YARDSTICK = "pair_style morse 5.0\npair_coeff * * 0.1 1.0 2.5"

Calls = Callable[[int], None]


class Timing(NamedTuple):
    cost: float  # CPU µs per atom and force call
    timed_in: str  # the program
    yardstick: float | None  # the cost of a fixed Morse potential at the same time; None outside LAMMPS


def typical_cell(frames: Sequence[Frame]) -> Frame:
    """Return a few hundred atoms: of the structures with most elements, the one of median density."""
    bulk = [frame for frame in frames if frame.pbc.all()]
    most = max(len(set(frame.species)) for frame in bulk or frames)
    mixed = [frame for frame in bulk or frames if len(set(frame.species)) == most]
    if not bulk:
        return max(mixed, key=len)
    atoms = sorted(mixed, key=lambda frame: frame.volume / len(frame))[len(mixed) // 2].to_atoms()
    return Frame.from_atoms(atoms.repeat(math.ceil((_ATOMS / len(atoms)) ** (1 / 3))))


def step_cost(potential: Potential, cell: Frame) -> Timing:
    """Time a force call. In LAMMPS the yardstick is timed in turns with it, to tell the machine's speed."""
    if why_no_lammps() or why_no_lammps_form(potential):
        (cost,) = _median_times([_calls_in_ase(potential, cell)]) / len(cell)
        return Timing(float(cost), "forcemill", None)
    with session_for(potential, [cell]) as own, Session(own.folder, potential.elements) as other:
        runs = [_calls_in_lammps(own, cell), _calls_in_lammps(other, cell, _YARDSTICK)]
        cost, yardstick = (_median_times(runs) / len(cell)).tolist()
    return Timing(cost, "LAMMPS", yardstick)


def at_one_speed(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials with their costs as if all had been timed at the machines' median speed."""
    usual = median([each.yardstick for each in trials if each.yardstick] or [1.0])
    return [
        replace(each, cost=each.cost * usual / each.yardstick, yardstick=usual) if each.yardstick else each
        for each in trials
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
