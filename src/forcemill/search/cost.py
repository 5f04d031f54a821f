"""What a step of molecular dynamics costs with a potential."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from forcemill.formats.lammps.export import why_no_lammps_form
from forcemill.formats.lammps.session import session_for, why_no_lammps
from forcemill.frames import Frame
from forcemill.potentials.calculator import Calculator
from forcemill.potentials.potential import Potential

_ATOMS = 400
_REPEATS, _SECONDS = 9, 0.03  # the fastest of so many runs of about this CPU time counts
_SKIN = 1.0  # Å


def typical_cell(frames: Sequence[Frame]) -> Frame:
    """Return a few hundred atoms: of the structures with most elements, the one of median density."""
    bulk = [frame for frame in frames if frame.pbc.all()]
    most = max(len(set(frame.species)) for frame in bulk or frames)
    mixed = [frame for frame in bulk or frames if len(set(frame.species)) == most]
    if not bulk:
        return max(mixed, key=len)
    atoms = sorted(mixed, key=lambda frame: frame.volume / len(frame))[len(mixed) // 2].to_atoms()
    return Frame.from_atoms(atoms.repeat(math.ceil((_ATOMS / len(atoms)) ** (1 / 3))))


def step_cost(potential: Potential, cell: Frame) -> tuple[float, str]:
    """Return CPU µs per atom and force call, and the program: LAMMPS if it can run the potential."""
    if why_no_lammps() or why_no_lammps_form(potential):
        return _fastest(_calls_of(potential, cell)) / len(cell), "forcemill"
    with session_for(potential, [cell]) as lammps:
        lammps.load(cell)
        lammps.run(f"neighbor {_SKIN} bin\nrun 0 post no")
        return _fastest(lambda steps: lammps.run(f"run {steps} pre no post no")) / len(cell), "LAMMPS"


def _calls_of(potential: Potential, cell: Frame) -> Callable[[int], None]:
    atoms = cell.to_atoms()
    atoms.calc = Calculator(potential)

    def run(steps: int) -> None:
        for _ in range(steps):
            atoms.positions += 1e-6  # or ASE would answer from its cache
            atoms.get_forces()

    return run


def _fastest(run: Callable[[int], None]) -> float:
    def seconds(steps: int) -> float:
        began = time.process_time()
        run(steps)
        return (time.process_time() - began) / steps

    steps = math.ceil(_SECONDS / max(seconds(2), 1e-5))
    return 1e6 * float(np.min([seconds(steps) for _ in range(_REPEATS)]))
