"""What the reference set says about the properties of its crystals."""

from typing import Literal

from forcemill.base.records import Record
from forcemill.validation.crystals.structure import Structure

FORMAT_VERSION = 1

Kind = Literal[
    "lattice", "elastic", "volume", "phase", "compound", "surface", "vacancy", "interstitial", "fault"
]


class EnergyDifference(Record):
    """Σ coefficient × total energy over fixed structures. The atoms of each element cancel in the sum."""

    structures: list[Structure]
    coefficients: list[float]  # they hold the conversion from eV to the value's unit


class DataValue(Record):
    """One reference value.

    If ``is_property``, it is the value of the crystal's own row ``name``, such as "C11" or
    "surface_energies.111". If not, a potential is compared by the same ``difference`` on the same geometries.
    """

    name: str
    label: str
    kind: Kind
    unit: str
    value: float
    uncertainty: float  # one standard deviation
    is_property: bool
    basis: str  # for people, such as "the stresses of 120 strained cells"
    difference: EnergyDifference | None = None  # None for lattice and elastic constants
    difference_value: float | None = None  # what the data give for it; near ``value``, or equal


class DataReferences(Record):
    by_crystal: dict[str, list[DataValue]] = {}
    notes: list[str] = []  # what was found but left out, and why
    format_version: int = FORMAT_VERSION
