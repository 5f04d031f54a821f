"""The settings for exploring, selecting and labelling new structures."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from forcemill.settings.kinds import (
    Auto,
    Count,
    Element,
    IfGiven,
    NotNegative,
    Positive,
    Text,
)
from forcemill.settings.section import Section

USUAL_KSPACING = 0.2  # 1/Å


class LabellerSettings(Section, frozen=True):
    """What computes energies, forces and stresses for new structures. Without one there is a single round."""

    calculator: IfGiven[Text] = None
    """`espresso` (pw.x), `vasp`, the universal models `sevennet` and `chgnet`, `kim` (with the parameter
    `model_name`), the name of an ASE calculator such as `emt`, or `module.Name` of a class or function that
    gives one."""
    universal: IfGiven[bool] = None
    """Treat an ASE calculator, such as MACE's, as a universal model: it loads once, its weights are part of
    each label's key, and the results are marked as model-labelled."""
    potential: IfGiven[Text] = None
    """A potential file to label with, in place of `calculator`."""
    parameters: dict[str, Any] = {}
    """Variables of pw.x, INCAR tags, or the calculator's keyword arguments. For pw.x and VASP, a value that
    depends on the element is a mapping by element. Without a cutoff here, they start from the references'
    settings."""
    incar: IfGiven[Text] = None
    """An INCAR file whose tags VASP uses, unless `parameters` has others."""
    command: IfGiven[Text] = None
    """The shell command that starts pw.x or VASP in a calculation's folder. `{tasks}` stands for the job's
    number of tasks. By default `pw.x` or `vasp_std`."""
    pseudo_dir: IfGiven[str] = None
    """Folder of the UPF files, or of the folders that hold one POTCAR each. By default `$ESPRESSO_PSEUDO`, or
    else Debian's folder; for VASP, `$VASP_PP_PATH`."""
    pseudopotentials: dict[Element, str] = {}
    """For each element, its UPF file or its POTCAR folder (`Mo_pv`). Not needed where there is one UPF file
    for the element, or a POTCAR folder of its name."""
    kspacing: Auto | Annotated[float, Meta(ge=0.01)] = "auto"
    """Largest distance between k-points in 1/Å, with the factor 2π as in VASP's KSPACING. `auto` is that of
    the references if the other settings are theirs, and otherwise 0.2."""
    kshift: bool = False
    """Shift the k-point grid off Γ by half a step along the directions with an even number of points."""
    by_hand: bool = False
    """Write the input folders of pw.x or VASP, stop, and go on when their outputs are there."""
    retries: Annotated[int, Meta(ge=0)] = 1
    """Further attempts at a calculation that fails or does not converge."""
    max_failed_fraction: Annotated[float, Meta(ge=0, le=1)] = 0.25
    """Share of a round's calculations that may fail before the workflow stops."""
    compare_settings: bool = True
    """Refuse labels whose DFT settings differ from those of the references."""
    store: Text = "labels"
    """Folder that keeps every label. Projects may share one."""
    exclude: list[str] = []
    """Stored labels to leave out of the fits, by patterns of their key, group or origin, such as `melt` or
    `round 3, *`."""


class StartingCellSettings(Section, frozen=True):
    """Rattled and strained crystals that are labelled first when there are no references."""

    count: Annotated[int, Meta(ge=2)] = 24
    """Number of cells, shared among the crystals."""
    atoms: Count = 32
    """Most atoms in a cell. A larger crystal is taken as it is."""
    rattle: Annotated[float, Meta(ge=0, le=1)] = 0.15
    """Largest standard deviation of the displacements along each axis, in Å. With a universal model and
    crystals from formulas, the default is 0.13 of an atom's radius."""
    strain: Annotated[float, Meta(ge=0, le=0.3)] = 0.05
    """Largest change of all lengths, as a fraction. Changes of shape reach half of it."""


class ExploreSettings(Section, frozen=True):
    """The molecular dynamics that finds candidates for labelling."""

    trajectories: Count = 8
    """Trajectories in a round, each one job."""
    kinds: Annotated[
        list[Literal["nvt", "npt", "strain", "melt", "quench", "vacancy", "interstitial", "surface", "swap"]],
        Meta(min_length=1),
    ] = field(
        default_factory=lambda: [
            "npt",
            "strain",
            "melt",
            "vacancy",
            "surface",
            "swap",
            "quench",
            "interstitial",
        ]
    )
    """Kinds of trajectory, taken in turn. `swap` is skipped where there is nothing to swap."""
    temperatures: Auto | Annotated[list[NotNegative], Meta(min_length=1)] = "auto"
    """Temperatures in K. `auto` is 0.25, 0.6 and 0.9 times a rough melting point of the first crystal."""
    melt_temperature: Auto | Positive = "auto"
    """Temperature of melts in K, from which quenches start. `auto` is twice that melting point."""
    pressures: Annotated[list[float], Meta(min_length=1)] = field(default_factory=lambda: [0])
    """Pressures of NPT runs in GPa."""
    strain: Annotated[float, Meta(ge=0, le=0.3)] = 0.06
    """Largest change of all lengths in `strain` runs, as a fraction. Changes of shape reach half of it."""
    compositions: list[Annotated[dict[Element, Positive], Meta(min_length=1)]] = []
    """Random alloys on the crystals' sites, explored beside the crystals themselves, as shares by element:
    `{Ni: 3, Al: 1}`."""
    electron_temperatures: list[Positive] = []
    """Electron temperatures in K, for starting cells and trajectories; their structures are labelled with
    Fermi smearing. If empty, those of the training set when it has several."""
    atoms: Annotated[int, Meta(ge=2)] = 32
    """Most atoms in a cell, before an interstitial is added. A larger crystal is taken as it is."""
    steps: Count = 2000
    """Steps of a trajectory."""
    timestep: Auto | Positive = "auto"
    """Time step in fs. `auto` is 2 fs, or less for light atoms and high temperatures."""
    snapshots: Count = 25
    """Candidates taken from a trajectory, evenly spaced."""


class SelectSettings(Section, frozen=True):
    """Which candidates are labelled, and the budget for labels."""

    method: Literal["leverage", "uncertainty", "random", "even"] = "leverage"
    """`leverage` on the parameters, the model's own `uncertainty`, `random`, or `even` spacing."""
    per_round: Count = 20
    """Most structures labelled in a round. With a universal model as the labeller, the default is 30."""
    total: Annotated[int, Meta(ge=0)] | None = None
    """Most structures labelled in all, starting cells included; `null` for no limit."""
    property_share: Annotated[float, Meta(ge=0, le=1)] = 0.4
    """Share of all labels that may go to the structures that determine the properties: strained cells, other
    phases, vacancies, surfaces and faults. They count towards `per_round` and `total`."""
