"""The settings that repair labels after they are read."""

from typing import Annotated, Literal

from msgspec import Meta

from forcemill.settings.kinds import UNIQUE, Element, IfGiven
from forcemill.settings.section import Section

Component = Literal["xx", "yy", "zz", "yz", "xz", "xy"]
Ignored = Literal["energy", "forces", "stress", "zero_forces"]
Unit = str | float  # a name, or the factor that gives eV and Å


class Correction(Section, frozen=True, omit_defaults=True):
    """A repair of the frames that `files`, `groups` and `steps` all select; of every frame without them."""

    files: IfGiven[list[str]] = None
    """Files, folders or patterns that the frames come from."""
    groups: IfGiven[list[str]] = None
    """Groups of the frames. A name may be a pattern such as `Mo-*`."""
    steps: IfGiven[str | Annotated[int, Meta(ge=0)]] = None
    """Steps of each file, counted from 0, as in `"3, 10-19"`. A range includes both ends."""
    length_unit: IfGiven[Unit] = None
    """The unit that positions and lattice vectors are in, such as `Bohr`. The labels stay as they are."""
    energy_per_atom: IfGiven[bool] = None
    """The energies are per atom, and are multiplied by the number of atoms."""
    energy_unit: IfGiven[Unit] = None
    """The unit that the energies are in, such as `Ry`."""
    energy_offset: IfGiven[float | dict[Element, float]] = None
    """Added to the energies once they are in eV, for each atom: one number, or one for each element."""
    force_unit: IfGiven[Unit] = None
    """The unit that the forces are in, such as `Ry/Bohr`, or `-eV/Angstrom` for gradients."""
    stress_times_volume: IfGiven[bool] = None
    """The stresses are virials, and are divided by the cell's volume. Most also need `stress_unit: -1`."""
    stress_unit: IfGiven[Unit] = None
    """The unit that the stresses are in, such as `-kbar` for those that are positive under compression."""
    stress_order: IfGiven[Annotated[list[Component], UNIQUE, Meta(min_length=6, max_length=6)]] = None
    """What the six components that were read as xx yy zz yz xz xy really are."""
    ignore: IfGiven[list[Ignored]] = None
    """Labels to leave out. A frame with none left is dropped. `zero_forces` leaves out only the forces that
    are exactly zero, as on fixed atoms."""
