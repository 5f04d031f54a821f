"""What validation finds: the content of ``properties.json`` and of ``verdict.json``."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from forcemill.base.output import plain
from forcemill.base.records import Record
from forcemill.fitting.uncertainty.records import ErrorBar
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import Kind as DataKind

FORMAT_VERSION = 1
ALL_ELEMENTS = "*"  # in place of a crystal's name, for a result that belongs to no crystal
CONFIGURATION, LABELLER, DATA = "configuration", "labeller", "data"  # the sources, in their precedence
# These keys are always in properties.json, and null if their property was not computed.
_FIXED_KEYS = (
    "lattice_constants",
    "cohesive_energy",
    "elastic_constants",
    "bulk_modulus",
    "born_stable",
    "phonon_min_thz",
    "phonon_max_thz",
    "vacancy_formation_energy",
    "surface_energies",
)
_FIXED_CRYSTAL_KEYS = (*_FIXED_KEYS, "lattice_angles", "volume_per_atom")
_NO_CRYSTAL = "No crystal was named, and none was found in the reference set. Name one under `crystals`."

ErrorBars = dict[str, dict[str, ErrorBar]]  # by crystal, then by the name of a row


class PropertyResult(Record, kw_only=True, omit_defaults=True):
    """What one property finds for one crystal. Its fields become keys of ``properties.json``."""

    failures: dict[str, str] = msgspec.field(default_factory=dict)  # why parts of it have no value


Kind = TypeVar("Kind", bound=PropertyResult)
# A result; or why there is none; or None, if the crystal has no such property.
ResultOrReason = PropertyResult | str | None


@dataclass
class PropertyRun:
    """One property of every crystal, as one job of the workflow computes it."""

    name: str
    by_crystal: dict[str, ResultOrReason]

    def as_mapping(self) -> dict[str, Any]:
        return {
            self.name: {
                crystal: {"failed": found} if isinstance(found, str) else plain(found) or {}
                for crystal, found in self.by_crystal.items()
            }
        }


class Row(Record, omit_defaults=True):
    """One number of a crystal, beside its reference value."""

    property: str  # such as "a", "C44" or "surface_energies.111"
    label: str
    value: float | None
    unit: str
    reference: float | None
    source: str | None  # of the reference value: "configuration", "labeller" or "data"
    fitted: bool
    uncertainty: float | None = None  # of a reference value from the data: one standard deviation
    basis: str | None = None  # the frames that it comes from
    like_with_like: DataKind | None = None  # if set, both numbers are for the data's own geometries


def row_name(row: str, crystal: str, place: int) -> str:
    """Return a row's name among those of all crystals. ``place`` is 0 for the first crystal."""
    return f"{crystal}: {row}" if place else row


class CrystalIdentity(Record):
    name: str
    formula: str
    space_group: str | None  # None, like its number and the cell, if the crystal did not relax
    space_group_number: int | None
    origin: str | None
    primitive_cell: Structure | None


@dataclass(kw_only=True)
class Computed:
    """The results of some properties, and why others have none."""

    results: dict[str, PropertyResult] = field(default_factory=dict)  # by the property's name
    failures: dict[str, str] = field(default_factory=dict)  # by "name" or "name: part"

    def result(self, kind: type[Kind]) -> Kind | None:
        """Return the result of this type, or None if it was not computed."""
        return next((each for each in self.results.values() if isinstance(each, kind)), None)

    def add(self, name: str, found: ResultOrReason) -> None:
        if isinstance(found, str):
            self.failures[name] = found
        elif found is not None:
            self.failures |= {f"{name}: {part}": reason for part, reason in found.failures.items()}
            self.results[name] = msgspec.structs.replace(found, failures={})

    def flat_results(self) -> dict[str, Any]:
        return {key: value for result in self.results.values() for key, value in plain(result).items()}


@dataclass(kw_only=True)
class CrystalProperties(Computed):
    crystal: CrystalIdentity
    cohesive_energy_determined: bool
    te: float | None  # K
    notes: list[str] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)
    labeller: "CrystalProperties | None" = None  # the same crystal, as the labeller finds it
    error_bars: dict[str, ErrorBar] | None = None  # by the name of a row; None if none was asked for

    def as_mapping(self) -> dict[str, Any]:
        mapping = {
            "crystal": plain(self.crystal),
            **dict.fromkeys(_FIXED_CRYSTAL_KEYS),
            "cohesive_energy_determined": self.cohesive_energy_determined,
            "te": self.te,
            "failures": dict(self.failures),
            **self.flat_results(),
            "notes": list(self.notes),
            "comparison": plain(self.comparison),
        }
        if self.labeller is not None:
            mapping["labeller"] = self.labeller.as_mapping()
        if self.error_bars is not None:
            mapping["error_bars"] = plain(self.error_bars)
        return mapping


@dataclass
class Properties:
    crystals: list[CrystalProperties]
    common: Computed = field(default_factory=Computed)  # what needs no crystal, such as the dimers
    has_error_bars: bool = False  # they were asked for, though there may be none

    @property
    def notes(self) -> list[str]:
        notes = (note for record in self.crystals for note in record.notes)
        return list(dict.fromkeys(notes)) if self.crystals else [_NO_CRYSTAL]

    def as_mapping(self) -> dict[str, Any]:
        """Return the content of ``properties.json``: the first crystal, and ``other_crystals`` by name."""
        first: dict[str, Any]
        if self.crystals:
            first = self.crystals[0].as_mapping()
        else:
            first = {"crystal": None, **dict.fromkeys(_FIXED_KEYS), "failures": {}}
            first |= {"notes": self.notes, "comparison": []}
        first |= self.common.flat_results()
        first["failures"] |= self.common.failures
        if "labeller" in first:
            first["labeller"] = {"format_version": FORMAT_VERSION, **first["labeller"]}
        if self.has_error_bars:
            first.setdefault("error_bars", {})
        others = {record.crystal.name: record.as_mapping() for record in self.crystals[1:]}
        return {"format_version": FORMAT_VERSION, **first, "other_crystals": others}


class Region(Record, omit_defaults=True):
    """Structures to explore, so that a check which failed may pass."""

    kind: str  # such as "strain", "hot" or "vacancy"
    scale: float | None = None  # of lengths
    temperature: float | None = None  # K
    structure: Structure | None = None


class Hint(Region, kw_only=True):
    crystal: str | None
    reason: str  # the name of the check


class CheckOutcome(Record):
    name: str
    passed: bool | None  # None: it could not run
    detail: str


class Verdict(Record):
    accepted: bool
    reasons: list[str]  # one for each check that failed
    not_run: list[str]
    checks: list[CheckOutcome]
    explore: list[Hint]
    # Names of rows. Those of any crystal but the first start with its name and a colon.
    verified: list[str] = []  # judged against a reference value, whether or not they passed
    missed: list[str] = []  # those of them that failed
    unverified: list[str] = []  # without a reference value
    data_to_add: list[str] = []  # what may mend the failed checks
