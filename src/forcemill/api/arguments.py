"""What callers may pass where structures or a potential are wanted."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from forcemill.api.configuration import complete
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.lammps_programs import using_lammps
from forcemill.base.plugins import allowing
from forcemill.settings.config import Config
from forcemill.settings.data import ReadingSettings

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.base.frames import Frame
    from forcemill.engine.potential import Potential

Structures: TypeAlias = "PathName | Atoms | Iterable[PathName | Atoms]"
"""A file, folder or pattern, an ``ase.Atoms``, or several of either."""
GivenPotential: TypeAlias = "Potential | PathName"


def listed(structures: Structures, place: str) -> "list[PathName | Atoms]":
    """Return the paths and structures as a list. ``place`` names the argument in a message."""
    if isinstance(structures, str | os.PathLike):
        return [structures]
    if isinstance(structures, list | tuple) and all(
        isinstance(each, str | os.PathLike) for each in structures
    ):
        return list(structures)  # without the time that it takes to import ASE
    from ase import Atoms

    is_one = isinstance(structures, Atoms | Mapping) or not isinstance(structures, Iterable)
    items: list[Any] = [structures] if is_one else list(structures)
    for item in items:
        if not isinstance(item, str | os.PathLike | Atoms):
            raise InputError(
                f"expected paths or ase.Atoms, found {type(item).__name__}",
                place=place,
                remedy="convert it to ase.Atoms",
            )
    return items


def frames_in(given: "Sequence[PathName | Atoms]", keep_unconverged: bool = False) -> "list[Frame]":
    """Return every complete structure, labelled or not."""
    from forcemill.data.read import read_frames, read_memory

    config = Config(reading=ReadingSettings(keep_unconverged=keep_unconverged))
    in_memory = [each for each in given if not isinstance(each, str | os.PathLike)]
    return read_frames(paths_among(given), config)[0] + (
        read_memory(in_memory, config).frames if in_memory else []
    )


def paths_among(given: "Sequence[PathName | Atoms]") -> list[PathName]:
    return [each for each in given if isinstance(each, str | os.PathLike)]


def as_potential(given: GivenPotential) -> "Potential":
    from forcemill.engine.potential import Potential
    from forcemill.formats.detect import read_potential

    if isinstance(given, Potential):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"expected a potential or its path, found {type(given).__name__}",
            place="potential",
            remedy="pass what read_potential returns, or the `potential` of a fit's result",
        )
    return read_potential(given)


def from_keywords(settings: Mapping[str, Any]) -> "tuple[Config, list[PathName | Atoms]]":
    """Return the configuration, and its holdout, which may hold structures as well as paths."""
    holdout = settings.get("holdout")
    config = complete({key: value for key, value in settings.items() if key != "holdout"})
    return config, [] if holdout is None else listed(holdout, "holdout")


@contextmanager
def applying(config: Config) -> Iterator[None]:
    """Inside the block, the configuration's limits, the user's own model and their LAMMPS are used."""
    with config.limits.applied(), allowing(config.model.name), using_lammps(config.lammps_command):
        yield
