"""The settings for reading, weighting and splitting reference data."""

from contextlib import AbstractContextManager
from typing import Annotated, Literal

from msgspec import Meta, field

from forcemill.base import limits
from forcemill.settings.kinds import Auto, Count, IfGiven, NotNegative, Positive, Share
from forcemill.settings.section import Section, as_mapping


class GroupSettings(Section, frozen=True):
    """The weights and files of one group of frames."""

    weight: NotNegative = 1
    """Factor on every squared error of the group's frames. 0 leaves them out."""
    energy_weight: NotNegative = 1
    """Further factor on the energies. 0 removes them."""
    force_weight: NotNegative = 1
    """Further factor on the forces. 0 removes them."""
    stress_weight: NotNegative = 1
    """Further factor on the stresses. 0 removes them."""
    files: list[str] = []
    """Files, folders or patterns whose frames form this group, whatever group they name themselves."""


class KeySettings(Section, frozen=True):
    """Names of the labels in extended XYZ files, where the usual ones do not apply or two could be meant."""

    energy: IfGiven[list[str]] = None
    """Key of the energy."""
    forces: IfGiven[list[str]] = None
    """Column of the forces."""
    stress: IfGiven[list[str]] = None
    """Key of the stress, positive in tension."""
    virial: IfGiven[list[str]] = None
    """Key of the virial, which is minus the stress times the volume."""
    weight: IfGiven[list[str]] = None
    """Key of the frame's weight."""
    group: IfGiven[list[str]] = None
    """Key of the frame's group."""
    te: IfGiven[list[str]] = None
    """Key of the electron temperature in K."""


class UnitSettings(Section, frozen=True):
    """Units of extended XYZ files. Sets written by forcemill ignore them."""

    energy: Literal["eV", "meV", "Ry", "Hartree", "kcal/mol", "kJ/mol"] = "eV"
    """Unit of energies and virials."""
    length: Literal["Angstrom", "Bohr", "nm"] = "Angstrom"
    """Unit of positions and lattice vectors."""
    forces: Literal[
        "auto", "eV/Angstrom", "Ry/Bohr", "Hartree/Bohr", "Hartree/Angstrom", "kcal/mol/Angstrom", "kJ/mol/nm"
    ] = "auto"
    """Unit of forces. `auto` is energy over length."""
    stress: Literal[
        "auto", "eV/Angstrom^3", "GPa", "kbar", "bar", "-eV/Angstrom^3", "-GPa", "-kbar", "-bar"
    ] = "auto"
    """Unit of stresses. `auto` is energy over volume. A leading minus sign means positive under compression,
    as VASP prints it."""


class FileUnits(Section, frozen=True, omit_defaults=True):
    """The units of one file, by names such as `Hartree`, `Bohr`, `Ry/Bohr` and `-kbar`."""

    energy: IfGiven[str] = None
    """Of energies and virials."""
    length: IfGiven[str] = None
    """Of positions and lattice vectors."""
    forces: IfGiven[str] = None
    """By default energy over length."""
    stress: IfGiven[str] = None
    """By default energy over volume. A leading minus sign means positive under compression."""


class ReadingSettings(Section, frozen=True):
    """How reference files are read."""

    energy: Literal["free", "sigma0"] = "free"
    """The free energy, to which the forces belong, or the energy extrapolated to zero smearing."""
    keep_unconverged: bool = False
    """Keep steps whose electronic loop did not converge."""
    steps: str = "all"
    """Steps to take from each file, counted from 0. `all`, `last`, or a range such as `"100:"` or `"100:500"`
    that excludes its end; negative numbers count from the last step."""
    stride: Count = 1
    """Take every n-th of those steps."""
    thin: NotNegative = 0
    """Along a trajectory, skip frames until the atoms have moved this far (root mean square, Å) from the last
    frame kept."""
    min_distance: Annotated[float, Meta(ge=0, le=5)] = 0.35
    """Atoms closer than this (Å) overlap, and stop the import."""
    keys: KeySettings = field(default_factory=KeySettings)
    """Names of the labels in extended XYZ files, where the usual ones do not apply or two could be meant. Of
    several names the first that a frame has counts; `[]` ignores the label."""
    units: UnitSettings = field(default_factory=UnitSettings)
    file_units: dict[str, FileUnits] = {}
    """Units by file, folder or pattern, as in `{old/input.data: {energy: eV, length: Angstrom}}`. They apply
    to extended XYZ, n2p2, MLIP, DeePMD and FitSNAP files, unless a file declares its own."""


class SplitSettings(Section, frozen=True):
    """How test frames are split from the references."""

    test_fraction: Share = 0.1
    """Share of each group that is held out when there is no `holdout`."""
    block: Auto | Count = "auto"
    """Consecutive frames of a trajectory that stay together. With `auto`, blocks grow along the trajectory,
    to about the square root of twice its length."""
    folds: Annotated[int, Meta(ge=2)] | Literal[0] = 0
    """Number of folds for cross-validation; 0 for none."""


class LimitSettings(Section, frozen=True):
    """Bounds on input, far above real use. docs/reference/reference-data.md lists their defaults."""

    atoms: IfGiven[Positive] = None
    """Atoms in one frame."""
    line_length: IfGiven[Positive] = None
    """Bytes in one line."""
    text_size: IfGiven[Positive] = None
    """Bytes of a file that is read whole."""
    expansion: IfGiven[Positive] = None
    """Decompressed size over compressed size."""
    atom_density: IfGiven[Positive] = None
    """Atoms per Å³."""
    neighbours_per_atom: IfGiven[Positive] = None
    """Neighbours of one atom within the cutoff."""
    angles_per_atom: IfGiven[Positive] = None
    """Angles between the neighbours of a typical atom, in a fit."""
    fit_memory: IfGiven[Positive] = None
    """Bytes of a fit's matrices, on each rank."""

    def applied(self) -> AbstractContextManager[None]:
        """Use these limits inside a ``with`` block."""
        return limits.applied(as_mapping(self))
