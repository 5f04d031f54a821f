"""What every reader yields: one entry for each step of a file, usable or not."""

from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame

UNCONVERGED = "electronic loop not converged"
NOT_SELF_CONSISTENT = "not self-consistent (ICHARG ≥ 10)"
MACHINE_LEARNED = "machine-learned step"
NO_FORCES = "no positions and forces printed"
NO_POSITIONS = "no positions printed"
NO_CELL = "no cell printed"
CUT_OFF = "cut off"
DAMAGED = "damaged or overflowed numbers"
ONLY_FREE = "has only the free energy, which was read"  # a note


class Step(NamedTuple):
    """A frame, or the reason why there is none. With both, the frame is complete but in doubt."""

    frame: Frame | None
    fault: str = ""
    note: str = ""  # something that the user should know about the file


def voigt(tensor: Floats) -> Floats:
    """Return xx yy zz yz xz xy of the symmetric part of nine numbers."""
    flat = np.ravel(tensor)
    return flat[[0, 4, 8, 5, 2, 1]] / 2 + flat[[0, 4, 8, 7, 6, 3]] / 2


def printed_step(frame: Frame, converged: bool = True, note: str = "") -> Step:
    """Return the step of a program's output, unless a number in it was damaged or a table is incomplete."""
    arrays = (frame.positions, frame.cell, frame.energy, frame.forces, frame.stress)
    rows = {len(array) for array in (frame.species, frame.positions, frame.forces) if array is not None}
    if len(rows) > 1 or not all(array is None or np.isfinite(array).all() for array in arrays):
        return Step(None, DAMAGED)
    return Step(frame, "" if converged else UNCONVERGED, note)
