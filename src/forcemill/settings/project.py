"""The settings of a workflow run: when it stops, what it asks for, and what it exports."""

from typing import Annotated, Literal

from msgspec import field

from forcemill.settings.kinds import UNIQUE, Count, NotNegative, Positive, Share, Text
from forcemill.settings.section import Section


class StopSettings(Section, frozen=True):
    """When the loop ends before its rounds or its budget run out."""

    force_rmse: Positive | None = None
    """Stop once the force error in eV/Å is this low, on the test set and on freshly labelled structures."""
    energy_rmse: Positive | None = None
    """The same for the energy error in eV/atom. If both are given, both must be met."""
    min_gain: Share = 0.05
    """Share by which the error on freshly labelled structures must fall to count as progress."""
    patience: Count = 1
    """Rounds in a row without progress after which the loop stops."""


class WatchSettings(Section, frozen=True):
    """Reference files that arrive after the first fit lead to a refit from the last potential."""

    folders: list[str] = []
    """Folders or patterns that count as `references`, but may be empty or missing."""
    tolerance: NotNegative = 0.1
    """Share by which a refit's error on the fixed test set may exceed that of an accepted potential and still
    replace it."""


class JobResources(Section, frozen=True):
    """One fit."""

    tasks: Count = 4
    """MPI ranks. A local run takes no more than `--cores`."""
    mem_mb: Count = 1500
    """Memory of each task in MB. It doubles with each retry."""
    runtime: Count = 60
    """Time limit in minutes. It doubles with each retry."""


class LabelResources(JobResources, frozen=True):
    """One DFT calculation."""

    tasks: Count = 1
    """Tasks, which `labeller.command` gets as `{tasks}`. A local run takes no more than `--cores`."""
    mem_mb: Count = 2000
    """Memory of each task in MB. It doubles with each retry."""
    runtime: Count = 120
    """Time limit in minutes. It doubles with each retry."""


class ResourceSettings(Section, frozen=True):
    """What fits and DFT calculations ask for. Changing it redoes nothing."""

    launcher: Text = "auto"
    """The command that starts a fit's ranks, without `-n`. `auto` is `srun --mpi=pmi2` in a Slurm job and
    `mpiexec` elsewhere, or one process if MPI does not work."""
    fit: JobResources = field(default_factory=JobResources)
    label: LabelResources = field(default_factory=LabelResources)


class ExportSettings(Section, frozen=True):
    """The files written for other programs."""

    formats: Annotated[list[Literal["lammps", "imd", "potfit", "kim"]], UNIQUE] = field(
        default_factory=lambda: ["lammps"]
    )
    """Programs to write the final potential for, each into results/<format>/."""
    te: NotNegative | None = None
    """Electron temperature in K at which a potential that depends on it is exported. By default the lowest of
    the fit."""
    tolerance: Positive = 0.0001
    """Largest difference between LAMMPS's forces and ours that passes the check, in eV/Å. Energies (eV/atom)
    and stresses (eV/Å³) get a tenth of it."""
