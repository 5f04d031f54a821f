"""What is stored of an export."""

from typing import Literal, Self

from msgspec import UNSET, UnsetType

from forcemill.base.records import Record

EXTRAPOLATION_SCRIPT = "extrapolation.in"
CHECK_FILE = "check.json"


class ExportCheck(Record, omit_defaults=True):
    """Whether another program computes from an export what the potential gives."""

    passed: bool | None  # None if the program could not be asked
    status: Literal["passed", "failed", "not checked"]
    detail: str
    structures: int | None = None
    # The largest differences: unset if nothing was compared, and None in a file if they were not finite.
    energy: float | UnsetType | None = UNSET  # eV/atom
    forces: float | UnsetType | None = UNSET  # eV/Å
    stress: float | UnsetType | None = UNSET  # eV/Å³
    tolerance: float | None = None  # on forces, eV/Å
    lammps_version: int | None = None
    model: str | None = None  # KIM, as are the next two
    driver: str | UnsetType | None = UNSET  # None for a model that needs no driver
    left_out: list[str] | None = None  # the families of terms that the model lacks

    @classmethod
    def not_checked(cls, reason: str) -> Self:
        return cls(None, "not checked", f"not checked: {reason}")
