"""A check passes, fails or could not run. Only a failure rejects the potential."""

from collections.abc import Callable
from dataclasses import dataclass

from forcemill.validation.records import Computed, CrystalProperties, Region


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None: it could not run
    detail: str
    explore: Region | None = None  # where to explore if it failed


def not_run(name: str, record: Computed, needs: str) -> Check:
    """Return the check that could not run, for lack of the property named ``needs``."""
    return Check(name, None, record.failures.get(needs, "not computed"))


def excused(
    check_of: Callable[[CrystalProperties], Check], record: CrystalProperties, same_detail: bool = False
) -> Check:
    """Return a crystal's check, passed if the labeller fails it too: the crystal is then truly unstable."""
    check = check_of(record)
    if check.passed is not False or record.labeller is None:
        return check
    theirs = check_of(record.labeller)
    agrees = theirs.passed is False and (theirs.detail == check.detail or not same_detail)
    return Check(check.name, True, f"{check.detail}, as with the labeller") if agrees else check
