"""The settings of the potential's form."""

from typing import Annotated, Literal

from msgspec import Meta, field

from forcemill.settings.kinds import UNIQUE, Auto, Element, IfGiven, NotNegative, Positive, registered
from forcemill.settings.section import Section


class ChargeSettings(Section, frozen=True):
    """Fitted point charges under a damped Coulomb sum."""

    formal: IfGiven[dict[Element, float]] = None
    """The charges to start from, e. By default, common oxidation states that make the cells neutral."""
    cutoff: IfGiven[Positive] = None
    """Range of the sum, Å. By default that of `start`, or five bond lengths."""
    damping: IfGiven[NotNegative] = None
    """κ in erfc(κr)/r, 1/Å. By default 2.2 over the cutoff."""
    sum: IfGiven[Literal["wolf", "dsf"]] = None
    """Wolf's sum in potfit's form (the default), or the damped shifted force."""
    short_range: IfGiven[Literal["morse", "buck"]] = None
    """The pair term of coulomb and dipole, Morse (the default) or Buckingham."""
    polarisable: IfGiven[Annotated[list[Element], UNIQUE]] = None
    """The elements that carry induced dipoles. By default the anions in the family dipole, and otherwise
    none."""


class TeSettings(Section, frozen=True):
    """How parameters depend on the electron temperature."""

    parameters: Annotated[list[str], Meta(min_length=1)] = field(default_factory=lambda: ["*"])
    """Patterns of their names, as in `model.parameters`. All others are shared by every temperature."""
    order: Annotated[int, Meta(ge=1, le=6)] | None = None
    """Order of the polynomials. By default 3, or less if the structures have too few temperatures."""


class ParameterSettings(Section, frozen=True):
    """One parameter's start value and bounds."""

    value: IfGiven[float] = None
    """The start value."""
    min: IfGiven[float] = None
    """The lower bound."""
    max: IfGiven[float] = None
    """The upper bound."""
    fixed: IfGiven[bool] = None
    """Keep the value."""


class FunctionSettings(Section, frozen=True):
    """Another form for one of the family's functions."""

    role: Literal[
        "pair",
        "density",
        "embedding",
        "density2",
        "embedding2",
        "dipole",
        "quadrupole",
        "radial",
        "angular",
        "attraction",
        "bond_order",
        "reach",
        "asymmetry",
    ]
    """Which of the family's functions."""
    elements: IfGiven[list[Element]] = None
    """Only the function of these elements, as the log names it (Al-Ni is `[Al, Ni]`)."""
    form: IfGiven[str] = None
    """A built-in analytic form, such as `morse`; the suffix `_sc` adds the smooth cutoff."""
    expression: IfGiven[str] = None
    """A formula of your own in `r`, `cutoff` and the parameters."""
    parameters: IfGiven[dict[str, float | ParameterSettings | str]] = None
    """For each parameter of the form, a start value, a mapping as in `model.shared`, or the name of a shared
    parameter."""
    knots: IfGiven[
        Annotated[int, Meta(ge=3, le=200)] | Annotated[list[float], Meta(min_length=3, max_length=200)]
    ] = None
    """A spline with so many even knots, or with knots at these places."""
    slopes: IfGiven[Annotated[list[float | Literal["free", "natural"]], Meta(min_length=2, max_length=2)]] = (
        None
    )
    """A spline's slopes at its left and right end, each a fixed number, `free` or `natural`."""
    cutoff: IfGiven[Positive] = None
    """This function's own range, Å."""


class ModelSettings(Section, frozen=True):
    """The form of the potential. Only `family` is needed; all else comes from the data."""

    family: Annotated[str, registered("families", "auto", None)] | None = None
    """How functions combine into an energy. Without it, that of `start`, or else eam. `auto` searches the
    families and every setting that is left out."""
    name: str | None = None
    """For the family kim, the whole name of an installed KIM model; for python, your class as
    `file.py:Class`."""
    cutoff: Positive | Auto | None = None
    """Range of the interaction, Å. By default that of `start`, or about four shells of neighbours."""
    angular_cutoff: Positive | Auto | None = None
    """Range of the angular term of adp, meam, tbmeam, ang and sw, Å."""
    knots: Annotated[int, Meta(ge=4, le=200)] | Auto | None = None
    """Knots of a spline that spans the cutoff; other splines get a like spacing. By default about one every
    0.25 Å."""
    guess: Annotated[int, Meta(ge=1, le=5)] | Auto = 1
    """Which of five blank starts the splines take. Families with angles have several minima."""
    start: str | None = None
    """A potential file to start from (ours, potfit's or LAMMPS's). Tables are resampled onto splines."""
    frozen: list[str] = []
    """Potential files that are added unchanged; the fit supplies the rest."""
    core: bool = True
    """Add a ZBL repulsion below the shortest distance in the data."""
    chemical_potentials: bool = False
    """Fit a constant energy per atom of each element, as part of the potential."""
    charges: ChargeSettings | None = None
    """Fitted point charges under a damped Coulomb sum. The families coulomb and dipole always have them; `{}`
    adds them to another classical family."""
    te: TeSettings | None = None
    """Make parameters polynomials in the structures' electron temperature; `{}` takes the defaults."""
    functions: list[FunctionSettings] = []
    """Functions to give another form than the family's own. Later entries win."""
    shared: dict[str, ParameterSettings] = {}
    """Parameters that several functions use, by name."""
    parameters: dict[str, ParameterSettings] = {}
    """Values, bounds and fixing for any parameters, by patterns of their names, such as `"angular *: cos0"`.
    fit.json lists the names. Of a KIM model, only the parameters named here are fitted."""
