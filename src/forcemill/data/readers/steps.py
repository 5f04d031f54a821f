"""What every reader yields: one entry for each step of a file, usable or not."""

from typing import NamedTuple

from forcemill.base.frames import Frame

UNCONVERGED = "electronic loop not converged"
NOT_SELF_CONSISTENT = "not self-consistent (ICHARG ≥ 10)"
MACHINE_LEARNED = "machine-learned step"
NO_FORCES = "no positions and forces printed"
CUT_OFF = "cut off"
DAMAGED = "damaged or overflowed numbers"


class Step(NamedTuple):
    """A frame, or the reason why there is none. With both, the frame is complete but in doubt."""

    frame: Frame | None
    fault: str = ""
    note: str = ""  # something that the user should know about the file
