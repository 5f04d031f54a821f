"""The configuration, checked against the typed settings and the names that the registries hold."""

from collections.abc import Mapping
from typing import Annotated, Any

from msgspec import Meta

from forcemill.base.arrays import PathName
from forcemill.families.learned.settings import DescriptorSettings
from forcemill.families.linear.snap import SnapSettings
from forcemill.families.network.settings import NetworkSettings
from forcemill.settings.config import Config
from forcemill.settings.kinds import NotNegative, Positive
from forcemill.settings.load import conform
from forcemill.settings.safe_yaml import Document, read_document
from forcemill.settings.section import Section, as_mapping
from forcemill.settings.vocabulary import Key

_REFERENCE = {
    "lattice_constants": Key(
        Annotated[list[Positive], Meta(min_length=1, max_length=3)],
        "[a], [a, c] or [a, b, c] of the given cell, in Å.",
    ),
    "cohesive_energy": Key(Positive, "In eV/atom, positive."),
    "formation_energy": Key(float, "Of a compound from its elements, in eV/atom; negative if it is bound."),
    "structure_energies": Key(
        dict[str, float],
        "The energy of other structures above this one, in eV/atom. A key is a `structure`, or the name of another crystal with the same composition.",
    ),
    "elastic_constants": Key(
        dict[Annotated[str, Meta(pattern="^[Cc][1-6][1-6]$")], float],
        "In GPa, such as {C11: 170, C12: 122, C44: 76}.",
    ),
    "bulk_modulus": Key(Positive, "In GPa."),
    "phonon_max_thz": Key(Positive, "The highest phonon frequency, in THz."),
    "vacancy_formation_energy": Key(float | dict[str, float], "In eV; by element for a compound."),
    "interstitial_formation_energy": Key(
        float | dict[str, float], "Of the most stable interstitial, in eV; by element for a compound."
    ),
    "surface_energies": Key(dict[str, float], 'In J/m², such as {"111": 1.24}. Put the indices in quotes.'),
    "stacking_fault_energy": Key(float, "In J/m²."),
    "unstable_stacking_fault_energy": Key(float, "In J/m²."),
    "thermal_expansion": Key(float, "The linear coefficient, in 1/K."),
    "melting_point": Key(Positive, "In K."),
}
_FIT = {
    "lattice_constants": Key(NotNegative, "The unit is 0.001 Å."),
    "cohesive_energy": Key(NotNegative, "The unit is 1 meV/atom."),
    "structure_energies": Key(NotNegative, "The unit is 1 meV/atom."),
    "elastic_constants": Key(NotNegative, "The unit is 1 GPa."),
    "bulk_modulus": Key(NotNegative, "The unit is 1 GPa."),
}


class Registries:
    """The Vocabulary of the families and properties."""

    searched_families = tuple(
        [
            "pair",
            "eam",
            "eam/fs",
            "tbeam",
            "adp",
            "meam",
            "tbmeam",
            "ang",
            "sw",
            "tersoff",
            "tersoff-mod",
            "coulomb",
            "dipole",
            "snap",
            "nn",
        ]
    )
    families = (*searched_families, "kim", "python")
    properties = tuple(
        [
            "equation_of_state",
            "ranking",
            "formation",
            "elastic",
            "phonons",
            "vacancies",
            "interstitials",
            "surfaces",
            "stacking_fault",
            "holes",
            "dynamics",
            "stability",
            "thermal_expansion",
        ]
    )
    labeller_properties = ("lattice", *properties[:9])
    reference = _REFERENCE
    fit = _FIT
    sections = {"descriptors": DescriptorSettings, "snap": SnapSettings, "nn": NetworkSettings}


def read_config(path: PathName) -> Config:
    """Read a YAML file, check it, and fill in every default."""
    return conform(read_document(path), Config, Registries())


def complete(given: Mapping[str, Any] | Config, path: PathName | None = None) -> Config:
    """Check a mapping and fill in every default. ``path`` only serves the messages."""
    return conform(Document(path, given), Config, Registries())


def changed(config: Config, values: Mapping[str, Any]) -> Config:
    """Return a checked copy with other values, given by dotted name as in ``{"model.cutoff": 5.0}``."""
    content = as_mapping(config)
    for name, value in values.items():
        content = _with_entry(content, name.split("."), value)
    return complete(content)


def _with_entry(holder: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    entries = (
        as_mapping(holder) if isinstance(holder, Section) else holder if isinstance(holder, Mapping) else {}
    )
    return {**entries, keys[0]: _with_entry(entries.get(keys[0]), keys[1:], value)}
