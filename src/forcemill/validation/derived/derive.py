"""Every reference value that a set of frames determines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from forcemill.base.frames import Frame
from forcemill.validation.derived.records import DataReferences

if TYPE_CHECKING:
    from ase import Atoms


def derive_references(frames: Sequence[Frame], crystals: "Mapping[str, Atoms]") -> DataReferences:
    """Return the values for each crystal. Lattice constants are those of its given cell."""
    from forcemill.validation.derived.elastic import lattice_and_elastic
    from forcemill.validation.derived.host import Host

    periodic = _usable(frames)
    result = DataReferences()
    for name, crystal in crystals.items():
        host = Host(crystal, periodic)
        result.by_crystal[name] = lattice_and_elastic(host.template, host.fits, host.notes)
        result.notes += [f"{name}: {note}." for note in host.notes]
    return result


def _usable(frames: Sequence[Frame]) -> list[Frame]:
    """Return the periodic frames of the lowest electron temperature, without the labels of weight 0."""
    kept = [frame for frame in frames if frame.pbc.all() and frame.volume > 1e-6 and frame.weight > 0]
    coolest = min((frame.te or 0 for frame in kept), default=0)
    return [
        replace(
            frame,
            energy=frame.energy if frame.label_weights[0] else None,
            forces=frame.forces if frame.label_weights[1] else None,
            stress=frame.stress if frame.label_weights[2] else None,
        )
        for frame in kept
        if len(frame) and (frame.te or 0) == coolest
    ]
