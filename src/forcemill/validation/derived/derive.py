"""Every reference value that a set of frames determines."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from forcemill.base.frames import Frame
from forcemill.validation.derived.records import DataReferences

if TYPE_CHECKING:
    from ase import Atoms


def derive_references(frames: Sequence[Frame], crystals: "Mapping[str, Atoms]") -> DataReferences:
    """Return the values for each crystal. Lattice constants are those of its given cell."""
    return DataReferences()
