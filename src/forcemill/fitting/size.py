"""Refusing at once a model whose fit would take too much memory or time."""

from collections.abc import Sequence
from math import pi
from statistics import median

from forcemill.base import limits
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential

USUAL_MATRICES = 10  # JᵀJ, the solver's scaled and damped copies, and the maps to the kernels' columns
_SHARE_OF_NEIGHBOURS = 0.1


def check_size(parameters: int, place: str, remedy: str, matrices: int = USUAL_MATRICES) -> None:
    """A fit holds several square matrices of its parameters."""
    needed, allowed = 8 * matrices * parameters**2, limits.limit("fit_memory")
    if needed > allowed:
        raise InputError(
            f"the model has {parameters:,} parameters, and fitting them would take {needed / 1e9:,.1f} GB",
            place=place,
            remedy=f"{remedy}, or raise limits.fit_memory above {allowed / 1e9:g} GB",
        )


def check_angles(potential: Potential, frames: Sequence[Frame]) -> None:
    """The work on angles grows with the sixth power of their cutoff."""
    arms = [each.function.cutoff for each in potential.functions() if each.role in ("radial", "reach")]
    densities = [len(frame) / frame.volume for frame in frames if frame.pbc.all() and frame.volume > 0]
    if not (arms and densities):
        return
    neighbours, within_arms = (median(densities) * 4 / 3 * pi * r**3 for r in (potential.cutoff, max(arms)))
    if neighbours > _SHARE_OF_NEIGHBOURS * limits.limit("neighbours_per_atom"):
        raise InputError(
            f"within {potential.cutoff:g} Å each atom would have about {neighbours:,.0f} neighbours, "
            "which is too many for a model with angles",
            place="model.cutoff",
            remedy="lower it, or raise limits.neighbours_per_atom, of which such a fit may use a tenth",
        )
    angles = within_arms**2 / 2
    if angles > limits.limit("angles_per_atom"):
        raise InputError(
            f"within {max(arms):g} Å each atom would have about {angles:,.0f} angles between its neighbours",
            place="model.cutoff",
            remedy="lower it or model.angular_cutoff, or raise limits.angles_per_atom",
        )
