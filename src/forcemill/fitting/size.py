"""A fit holds several square matrices of its parameters. One that would not fit into memory is refused."""

from forcemill.base import limits
from forcemill.base.errors import InputError

USUAL_MATRICES = 10  # JᵀJ, the solver's scaled and damped copies, and the maps to the kernels' columns


def check_size(parameters: int, place: str, remedy: str, matrices: int = USUAL_MATRICES) -> None:
    needed, allowed = 8 * matrices * parameters**2, limits.limit("fit_memory")
    if needed > allowed:
        raise InputError(
            f"the model has {parameters:,} parameters, and fitting them would take {needed / 1e9:,.1f} GB",
            place=place,
            remedy=f"{remedy}, or raise limits.fit_memory above {allowed / 1e9:g} GB",
        )
