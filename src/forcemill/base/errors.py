"""The error that bad input raises."""

import difflib
import errno
from collections.abc import Iterable
from os import PathLike


class InputError(ValueError):
    """Something the user supplied cannot be used.

    The message reads ``path, place: cause; remedy``. ``place`` is a line number, or words such as
    "frame 3" or "model.cutoff".
    """

    def __init__(
        self,
        cause: str,
        *,
        path: str | PathLike[str] | None = None,
        place: int | str | None = None,
        remedy: str | None = None,
    ) -> None:
        self.cause, self.path, self.place, self.remedy = cause, path, place, remedy
        spot = f"line {place}" if isinstance(place, int) else place
        where = ", ".join(str(part) for part in (path, spot) if part)
        super().__init__((f"{where}: " if where else "") + cause + (f"; {remedy}" if remedy else ""))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a remedy for an unknown word: the nearest valid one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return "use one of: " + ", ".join(by_lower_case.values())


def from_system(error: OSError) -> InputError:
    """Return a fault of the disk or of the rights on it as a short message."""
    remedies = {
        errno.ENOSPC: "free some space, and run the same command again",
        errno.EDQUOT: "free some space, and run the same command again",
        errno.EROFS: "work in a folder that can be written",
    }
    cause = (error.strerror or str(error)).rstrip(".")
    remedy = remedies.get(error.errno or 0, "check the path and its rights")
    return InputError(cause[:1].lower() + cause[1:], path=error.filename, remedy=remedy)
