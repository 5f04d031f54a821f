"""What a potential file holds, and the order of its functions."""

from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement
from typing import TYPE_CHECKING, NamedTuple

from forcemill.engine.functions.kinds import Spline
from forcemill.engine.parameters import Parameter, free_among
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import Key

if TYPE_CHECKING:
    from forcemill.formats.potfit.kim_body import KimBody


class Group(NamedTuple):
    role: str  # a role of the family, or the type of block that only holds its parameters
    by: str  # the atoms whose elements tell its functions apart, as `indexed` takes them


class Interaction(NamedTuple):
    family: str
    groups: tuple[Group, ...]
    charged: bool = False
    lammps_style: str | None = None  # of the file that `write_lammps` names after the interaction

    @property
    def covalent(self) -> bool:
        return self.groups[0].role not in ROLES


_PAIR = (Group("pair", "{ij}"),)
_EAM = (*_PAIR, Group("density", "j"), Group("embedding", "i"))
_ANGLES = (Group("radial", "{ij}"), Group("angular", "i"))
_UNLIKE_PAIRS, _ONCE = "i<j", ""

INTERACTIONS = {
    "PAIR": Interaction("pair", _PAIR, lammps_style="table"),
    "EAM": Interaction("eam", _EAM, lammps_style="eam/alloy"),
    "TBEAM": Interaction(
        "tbeam", (*_EAM, Group("density2", "j"), Group("embedding2", "i")), lammps_style="eam/alloy"
    ),
    "ADP": Interaction(
        "adp", (*_EAM, Group("dipole", "{ij}"), Group("quadrupole", "{ij}")), lammps_style="adp"
    ),
    "MEAM": Interaction("meam", _EAM + _ANGLES),
    "ANG": Interaction("ang", _PAIR + _ANGLES),
    "STIWEB": Interaction(
        "sw", (Group("stiweb_2", "{ij}"), Group("stiweb_3", "{ij}"), Group("lambda", _ONCE))
    ),
    "TERSOFF": Interaction("tersoff", (Group("tersoff_pot", "{ij}"), Group("tersoff_mix", _UNLIKE_PAIRS))),
    "TERSOFFMOD": Interaction("tersoff-mod", (Group("tersoff_mod_pot", "{ij}"),)),
    "ELSTAT": Interaction("pair", _PAIR, charged=True, lammps_style="table"),
    "EAM_ELSTAT": Interaction("eam", _EAM, charged=True, lammps_style="eam/alloy"),
    "ANG_ELSTAT": Interaction("ang", _PAIR + _ANGLES, charged=True),
}
# The density of each band, by the role of its embedding function.
BANDS = {"embedding": "density", "embedding2": "density2"}


class Slot(NamedTuple):
    """The place of one function in a file."""

    role: str
    key: Key

    @property
    def argument(self) -> str:
        return ROLES[self.role].argument if self.role in ROLES else "distance"

    @property
    def label(self) -> str:
        return f"{self.role} {'-'.join(self.key)}".strip()


def pairs(elements: tuple[str, ...]) -> list[Key]:
    """Return potfit's pair order: the upper triangle by rows."""
    return list(combinations_with_replacement(elements, 2))


def slots_of(interaction: str, elements: tuple[str, ...]) -> list[Slot]:
    singles: list[Key] = [(element,) for element in elements]
    keys: dict[str, list[Key]] = {
        "{ij}": pairs(elements),
        _UNLIKE_PAIRS: list(combinations(elements, 2)),
        _ONCE: [()],
    }
    return [Slot(role, key) for role, by in INTERACTIONS[interaction].groups for key in keys.get(by, singles)]


@dataclass(eq=False)
class Block:
    """One function of format 0."""

    kind: str  # the word after `type`
    cutoff: float
    parameters: list[Parameter]


@dataclass(eq=False)
class Electrostatics:
    charges: list[Parameter]  # of every element; the last is tied or fixed
    ratio: list[float] | None  # the neutral composition; the files that potfit writes have lost it
    kappa: Parameter
    dipoles: list[Parameter]  # none, or α per element, b per pair and c per pair


class Surroundings(NamedTuple):
    """What potfit's electrostatics takes from the parameter file and the build options."""

    dp_cut: float = 10.0  # Å
    dsf: bool = False


@dataclass(eq=False)
class PotfitFile:
    """A file's content. A potential built from it shares its parameters, so a fit changes both."""

    format: int
    interaction: str
    elements: tuple[str, ...]
    frozen: list[bool] = field(default_factory=list)  # #I
    fitted_slopes: list[int] = field(default_factory=list)  # #G
    blocks: list[Block] = field(default_factory=list)  # format 0
    tables: list[Spline] = field(default_factory=list)  # formats 3 and 4
    globals: list[Parameter] = field(default_factory=list)
    chemical_potentials: list[Parameter] = field(default_factory=list)
    electrostatics: Electrostatics | None = None
    surroundings: Surroundings | None = None
    kim: "KimBody | None" = None  # format 5, which has no functions

    @property
    def slots(self) -> list[Slot]:
        return [] if self.kim else slots_of(self.interaction, self.elements)

    @property
    def cutoffs(self) -> list[float]:
        return [block.cutoff for block in self.blocks] or [table.cutoff for table in self.tables]

    def free_parameters(self) -> list[Parameter]:
        """Return them in potfit's order: functions, chemical potentials, electrostatics, globals."""
        if self.kim:
            return free_among(self.kim.parameters)
        own = [each for block in self.blocks for each in block.parameters]
        own += [each for table in self.tables for each in table.parameters]
        ordered = [each for each in own if each not in self.globals] + self.chemical_potentials
        if block := self.electrostatics:
            ordered += [*block.charges, block.kappa, *block.dipoles]
        return free_among(ordered + [each for each in self.globals if each in own])
