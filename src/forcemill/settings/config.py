"""The configuration's top-level keys."""

from typing import Annotated

from msgspec import Meta, field

from forcemill.settings.corrections import Correction
from forcemill.settings.data import GroupSettings, LimitSettings, ReadingSettings, SplitSettings
from forcemill.settings.fit import FitSettings
from forcemill.settings.kinds import UNIQUE, Count, Element, NotNegative, Positive, Text
from forcemill.settings.model import ModelSettings
from forcemill.settings.project import ExportSettings, ResourceSettings, StopSettings, WatchSettings
from forcemill.settings.refinement import (
    ExploreSettings,
    LabellerSettings,
    SelectSettings,
    StartingCellSettings,
)
from forcemill.settings.search import SearchSettings
from forcemill.settings.section import Extensible
from forcemill.settings.solver import SolverSettings, UncertaintySettings
from forcemill.settings.validation import AcceptSettings, CrystalSettings, ValidateSettings


class Config(Extensible, frozen=True):
    """The whole configuration. The sections that belong to families are found with ``section_of``."""

    references: list[str] = []
    """Files, folders or patterns that hold the reference data."""
    holdout: list[str] = []
    """Files, folders or patterns with test data that is never fitted. If empty, test frames are split from
    the references."""
    elements: Annotated[list[Element], UNIQUE] = []
    """The potential's elements, in order. If empty, those of the data in alphabetical order. Also names the
    types of potfit configurations that name none."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Seed of every random choice."""
    isolated_atom_energies: dict[Element, float] = {}
    """Energy of the free atom of each element in eV, with the settings of the references. Without them one
    offset per element is fitted, and the cohesive energy is not determined."""
    groups: dict[str, NotNegative | GroupSettings] = {}
    """Weights by group of frames. A name may be a pattern such as `Mo-*`, and a bare number stands for
    `weight`."""
    reading: ReadingSettings = field(default_factory=ReadingSettings)
    corrections: list[Correction] = []
    """Repairs of the references and the holdout, made in turn after reading. `forcemill check` proposes them.
    A unit is a name or the factor that gives eV and Å, and a leading minus reverses the sign."""
    split: SplitSettings = field(default_factory=SplitSettings)
    limits: LimitSettings = field(default_factory=LimitSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    fit: FitSettings = field(default_factory=FitSettings)
    solver: SolverSettings = "lm"
    """How the cost is minimised: a method's name, a mapping with `method` and its options, or a list of
    either, run in turn from the best point so far."""
    time_budget: Positive | None = None
    """Wall seconds after which a fit stops and keeps its best potential. There is no limit by default."""
    uncertainty: UncertaintySettings = field(default_factory=UncertaintySettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    crystals: list[str | CrystalSettings] = []
    """The crystals whose properties are checked, and from which exploration starts. Each is a structure file,
    or a mapping with `file`, or with `formula` and `structure`. If none is named, the likely ground state is
    taken from the reference set."""
    validate: ValidateSettings = field(default_factory=ValidateSettings)
    accept: AcceptSettings = field(default_factory=AcceptSettings)
    labeller: LabellerSettings | None = None
    starting_cells: StartingCellSettings = field(default_factory=StartingCellSettings)
    explore: ExploreSettings = field(default_factory=ExploreSettings)
    select: SelectSettings = field(default_factory=SelectSettings)
    rounds: Count = 5
    """Most rounds of fitting. Each after the first adds newly labelled structures, so without a labeller
    there is one."""
    stop: StopSettings = field(default_factory=StopSettings)
    """When the loop ends before its rounds or its budget run out. It goes on while a check fails that
    exploring can mend."""
    final_refit: bool = True
    """Fit the final potential to the frames that were split off for testing too. `holdout` is never
    fitted."""
    watch: WatchSettings = field(default_factory=WatchSettings)
    resources: ResourceSettings = field(default_factory=ResourceSettings)
    export: ExportSettings = field(default_factory=ExportSettings)
    compare_with: list[Text] = []
    """Published potentials whose errors and properties the report shows beside ours: files, or a `pair.in`
    for any style that LAMMPS runs."""
    lammps_command: Text | None = None
    """The LAMMPS program to use, such as `~/lammps/build/lmp`. By default it is the first that has the pair
    styles needed: the Python module, the program in the variable `FORCEMILL_LAMMPS`, or any `lmp` on PATH."""
