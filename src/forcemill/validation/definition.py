"""What a property is. The verdict, the fit, the labeller, the configuration and the report all read this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from forcemill.base.arrays import Floats
from forcemill.base.figures import Plot
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check
from forcemill.validation.records import Computed, CrystalProperties, PropertyResult, Region, Row
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.validation.moving_crystal import FittedCrystal


@dataclass(frozen=True)
class Tolerance:
    """How a quantity is judged against its reference value."""

    key: str  # under `accept`
    explore: str  # the kind of structures to explore if it is missed
    relative: bool = True  # a number under `accept` is a share
    _: KW_ONLY
    # Where `accept` says auto, the error may be this share of the reference value, or else the floor.
    share: float = 0.15
    floor: float = 0.0  # in the quantity's unit


@dataclass(frozen=True)
class ReferenceKey:
    """The quantity's key under ``crystals[].reference``."""

    description: str
    type: Any = float  # as msgspec understands it


@dataclass(frozen=True)
class FitTarget:
    """The quantity as a target of the fit, with a key under ``crystals[].fit``."""

    description: str
    unit: float  # at weight 1, missing by this much costs as much as 0.01 eV/Å in every force
    # Given the names of rows, returns for each its value followed by its derivatives by the parameters.
    values: "Callable[[FittedCrystal, Sequence[str]], Mapping[str, Floats]]"


@dataclass(frozen=True)
class CrystalContext:
    """What it takes to understand a crystal's reference values."""

    elements: Sequence[str]
    rivals: Sequence[str]  # the structures and other crystals of the same composition
    space_group: int = 1


@dataclass(frozen=True)
class Quantity:
    """A field of a result that is shown beside a reference value.

    A number gives one row, named ``key``. A mapping gives a row ``key.part`` for each of its parts.
    A quantity of any other shape overrides the methods.
    """

    key: str
    label: str
    unit: str
    _: KW_ONLY
    reference: ReferenceKey | None = None
    tolerance: Tolerance | None = None
    target: FitTarget | None = None

    def owns(self, name: str) -> bool:
        return name.partition(".")[0] == self.key

    def values(self, result: Any, record: CrystalProperties, also: Sequence[str]) -> Mapping[str, Any]:
        """Return the numbers by row. Rows that symmetry repeats are left out, unless named in ``also``."""
        return self.by_row(getattr(result, self.key))

    def references(self, given: Any, context: CrystalContext) -> Mapping[str, float]:
        """Return the configuration's value under the names of the rows."""
        return self.by_row(given)

    def check_reference(self, given: Any, context: CrystalContext) -> None:
        """Raise an ``InputError`` if the configuration's value cannot belong to this crystal."""

    def label_of(self, name: str, record: CrystalProperties) -> str:
        return f"{self.label} {name.partition('.')[2]}".strip()

    def why_undetermined(self, record: CrystalProperties) -> str | None:
        """Return why the value is no prediction and cannot be judged, if that is so."""
        return None

    def scale(self, row: Row, record: CrystalProperties) -> float:
        """Return that of which a relative tolerance under ``accept`` is a share."""
        return abs(row.reference or 0.0)

    def floor(self, record: CrystalProperties) -> float:
        """Return the error that passes by default, however small the reference value is."""
        return self.tolerance.floor if self.tolerance else 0.0

    def must_be_positive(self, name: str) -> bool:
        """Return whether the row is the energy of a defect, which no stable crystal gains from."""
        return False

    def region(self, row: Row, record: CrystalProperties) -> Region | None:
        """Return where to explore if the row is wrong."""
        return Region(self.tolerance.explore) if self.tolerance else None

    def by_row(self, value: Any) -> dict[str, Any]:
        if isinstance(value, Mapping):
            return {f"{self.key}.{part}": number for part, number in value.items()}
        return {self.key: value}


class Probe(NamedTuple):
    """Structures, small enough for DFT, whose labels together determine some rows of the table."""

    label: str
    rows: Sequence[str]
    structures: "Sequence[Atoms]"
    # If the one row is an energy difference: its derivative by the total energy of each structure.
    coefficients: Sequence[float] | None = None


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class CommonPart:
    """A part of a property that belongs to the elements and needs no crystal."""

    name: str
    result: type[PropertyResult]
    compute: Callable[[Subject, Sequence[str]], PropertyResult]
    checks: Callable[[AcceptSettings, Computed], Iterable[Check]] = _nothing
    plots: Callable[[Computed], Iterable[Plot]] = _nothing
    heading: str = ""  # above its plots in the report
    explanation: str = ""


@dataclass(frozen=True)
class Property:
    result: type[PropertyResult]
    # Raises `Failed` if there is no value. Returns None if the crystal has no such property.
    compute: Callable[[Subject, Crystal], PropertyResult | None]
    quantities: Sequence[Quantity] = ()
    _: KW_ONLY
    # These two are called whether or not the property was computed.
    checks: Callable[[AcceptSettings, CrystalProperties], Iterable[Check]] = _nothing
    plots: Callable[[CrystalProperties], Iterable[Plot]] = _nothing
    # Checks of the first crystal alone, which is taken to be the ground state.
    ground_state_checks: Callable[[AcceptSettings, CrystalProperties], Iterable[Check]] = _nothing
    common: CommonPart | None = None
    # What determines it, at the subject's own relaxed geometries. The subject asks for small cells.
    probes: Callable[[Subject, Crystal], Iterable[Probe]] = _nothing
    quick: bool = False  # it tells whether a potential is stable, so every round computes it
    runs_md: bool = False  # it takes long enough for a job of its own
    in_search: bool = True  # it is computed for the finalists of a search
    in_rounds: bool = True  # and in each round of the loop, which may then label its probes
    error_bars: bool = False  # every member of an ensemble computes it; others get their bars from the probes
    labeller: bool = False  # it is cheap enough to ask of DFT
    labeller_atoms: int = 32  # the most that `validate.supercell_atoms` may then be
    citations: Sequence[str] = ()
