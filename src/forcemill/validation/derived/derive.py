"""Every reference value that a set of frames determines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.frames import Frame
from forcemill.validation.derived.records import DataReferences

if TYPE_CHECKING:
    from ase import Atoms

_OPEN_SIDE = 20.0  # Å of vacuum that stand for a direction that is not periodic


def derive_references(frames: Sequence[Frame], crystals: "Mapping[str, Atoms]") -> DataReferences:
    """Return the values for each crystal. Lattice constants are those of its given cell."""
    from forcemill.validation.derived.survey import Survey

    survey, result = Survey(_usable(frames), crystals), DataReferences()
    for name in crystals:
        result.by_crystal[name] = survey.values(name)
        result.notes += [f"{name}: {note}." for note in survey.hosts[name].notes]
    return result


def _usable(frames: Sequence[Frame]) -> list[Frame]:
    """Return the crystals and slabs of the lowest electron temperature, without the labels of weight 0."""
    kept = [frame for frame in frames if len(frame) and frame.pbc.sum() >= 2 and frame.weight > 0]
    coolest = min((frame.te or 0 for frame in kept), default=0)
    masked = (
        replace(
            _periodic(frame),
            energy=frame.energy if frame.label_weights[0] else None,
            forces=frame.forces if frame.label_weights[1] else None,
            stress=frame.stress if frame.label_weights[2] else None,
        )
        for frame in kept
        if (frame.te or 0) == coolest
    )
    return [frame for frame in masked if frame.volume > 1e-6]


def _periodic(frame: Frame) -> Frame:
    normal = np.cross(*frame.cell[frame.pbc][:2])
    if frame.pbc.all() or not normal.any():
        return frame
    normal /= np.linalg.norm(normal)
    cell = frame.cell.copy()
    cell[~frame.pbc] = normal * (np.ptp(frame.positions @ normal) + _OPEN_SIDE)
    return replace(frame, cell=cell, pbc=np.ones(3, dtype=bool))
