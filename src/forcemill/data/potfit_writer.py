"""Frames as a potfit configuration file."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.base.output import write_text
from forcemill.data.readers.potfit_config import TO_POTFIT_STRESS

logger = logging.getLogger(__name__)

_MARKER_RADIUS = 1e-3  # Å; a sphere this small selects the one atom at its centre


def write_potfit_config(
    path: PathName, frames: Sequence[Frame], elements: Sequence[str] | None = None, headerless: bool = False
) -> None:
    """Write every digit. Types follow the order of ``elements``, by default the alphabet."""
    types = {name: index for index, name in enumerate(elements or elements_of(frames))}
    lines: list[str] = []
    for index, frame in enumerate(frames):
        if obstacle := _obstacle(frame, types, headerless):
            raise InputError(
                f"potfit's format cannot hold a frame that {obstacle}",
                path=path,
                place=frame.origin or f"frame {index}",
                remedy="leave the frame out, or write extended XYZ",
            )
        lines += _header(frame, types, headerless)
        forces = np.zeros((len(frame), 3)) if frame.forces is None else frame.forces
        rows = np.hstack([frame.positions, forces])
        lines += [_line(str(types[name]), row) for name, row in zip(frame.species, rows, strict=True)]
    if any(frame.label_weights != (1.0, 1.0, 1.0) for frame in frames):
        logger.warning("%s: potfit has one weight per frame, so those per label are left out", path)
    if any(frame.forces is None and frame.stress is not None for frame in frames):
        logger.warning("%s: potfit does not use the stress of a frame without forces", path)
    write_text(path, "\n".join(lines) + "\n")


def _obstacle(frame: Frame, types: dict[str, int], headerless: bool) -> str | None:
    if unknown := set(frame.species) - types.keys():
        return f"holds {', '.join(sorted(unknown))}, which is not among the elements"
    if frame.energy is None:
        return "has no energy"
    if not frame.pbc.all():
        return "is not periodic in all three directions"
    if frame.atom_weights is not None and not np.isin(frame.atom_weights, (0, 1)).all():
        return "weights its atoms by other factors than 0 and 1"
    if headerless and (frame.forces is None or frame.weight != 1 or frame.atom_weights is not None):
        return "has weights or lacks forces, without a header"
    return None


def _header(frame: Frame, elements: Iterable[str], headerless: bool) -> Iterator[str]:
    assert frame.energy is not None
    numbers = dict(zip(("#X", "#Y", "#Z"), frame.cell, strict=True)) | {"#E": [frame.energy / len(frame)]}
    if frame.stress is not None:
        numbers["#S"] = -frame.stress[TO_POTFIT_STRESS]
    if headerless:
        yield str(len(frame))
        yield from (_line("", row).lstrip() for row in numbers.values())
        return
    yield f"#N {len(frame)} {int(frame.forces is not None)}"
    yield " ".join(["#C", *elements])
    yield from (_line(tag, row) for tag, row in (numbers | {"#W": [frame.weight]}).items())
    if frame.atom_weights is not None:
        spheres = [[*centre, _MARKER_RADIUS] for centre in frame.positions[frame.atom_weights > 0]]
        yield from (_line("#B_S", sphere) for sphere in spheres or [[0, 0, 0, 0]])
    yield "#F"


def _line(start: str, numbers: Iterable[float]) -> str:
    return " ".join([start, *(repr(float(number)) for number in numbers)])
