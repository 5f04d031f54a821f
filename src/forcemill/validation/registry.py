"""Every property, by name. A property's file is imported when it is first needed."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from forcemill.settings.kinds import NotNegative
from forcemill.settings.vocabulary import Key

if TYPE_CHECKING:
    from forcemill.settings.validation import ValidateSettings
    from forcemill.validation.definition import Property, Quantity
    from forcemill.validation.records import Properties

_HOME = "forcemill.validation.properties"
LATTICE, MELTING = "lattice", "melting"  # the first is always computed, the second only on request
PROPERTIES = {
    LATTICE: f"{_HOME}.lattice:LATTICE",
    "equation_of_state": f"{_HOME}.equation_of_state:EQUATION_OF_STATE",
    "ranking": f"{_HOME}.ranking:RANKING",
    "formation": f"{_HOME}.formation:FORMATION",
    "alloys": f"{_HOME}.alloys:ALLOYS",
    "elastic": f"{_HOME}.elastic:ELASTIC",
    "phonons": f"{_HOME}.phonons:PHONONS",
    "vacancies": f"{_HOME}.vacancies:VACANCIES",
    "migration": f"{_HOME}.migration:MIGRATION",
    "interstitials": f"{_HOME}.interstitials:INTERSTITIALS",
    "surfaces": f"{_HOME}.surfaces:SURFACES",
    "stacking_fault": f"{_HOME}.stacking_fault:STACKING_FAULT",
    "holes": f"{_HOME}.holes:HOLES",
    "dynamics": f"{_HOME}.dynamics:DYNAMICS",
    "stability": f"{_HOME}.stability:STABILITY",
    "thermal_expansion": f"{_HOME}.thermal_expansion:THERMAL_EXPANSION",
    MELTING: f"{_HOME}.melting:MELTING",
}
# These lead the table of values and the list of checks. The others follow in the order above.
_FIRST_ROWS = (LATTICE, "formation")
FIRST_CHECKS = (LATTICE, "elastic", "phonons", "vacancies", "ranking", "holes", "stability")
# DFT labels are spent on these first.
FIRST_PROBES = ("elastic", "formation", "ranking", "vacancies", "surfaces", "stacking_fault", "interstitials")


def property_named(name: str) -> "Property":
    definition: Property = resolve_name(PROPERTIES[name])
    return definition


def all_properties(first: Sequence[str] = ()) -> "dict[str, Property]":
    return {name: property_named(name) for name in (*first, *PROPERTIES)}


def quantities() -> "list[tuple[str, Quantity]]":
    """Return every quantity with the name of its property, in the order of the table."""
    return [(name, each) for name, own in all_properties(_FIRST_ROWS).items() for each in own.quantities]


def quantity_of(row: str) -> "Quantity | None":
    """Return the quantity of a row such as "a", "C44" or "surface_energies.111"."""
    return next((quantity for _, quantity in quantities() if quantity.owns(row)), None)


def default_properties() -> list[str]:
    """Return the names that ``validate.properties`` may hold, and by default does."""
    return [name for name in PROPERTIES if name not in (LATTICE, MELTING)]


def wanted_properties(settings: "ValidateSettings") -> list[str]:
    """Return the properties to compute after the relaxation."""
    return [*settings.properties, *([MELTING] if settings.melting_point else [])]


def property_jobs(settings: "ValidateSettings") -> dict[str, list[str]]:
    """Share the properties among jobs: one for each that runs MD, and one for all others."""
    names = wanted_properties(settings)
    jobs = {name: [name] for name in names if property_named(name).runs_md}
    return {"static": [name for name in names if name not in jobs], **jobs}


def labeller_properties() -> list[str]:
    """Return the names that ``validate.labeller_properties`` may hold."""
    return [name for name, definition in all_properties().items() if definition.labeller]


def reference_keys() -> dict[str, Key]:
    """Return the keys under ``crystals[].reference``."""
    return {
        each.key: Key(each.reference.type, each.reference.description)
        for _, each in quantities()
        if each.reference
    }


def fit_keys() -> dict[str, Key]:
    """Return the keys under ``crystals[].fit``, whose values are weights."""
    return {each.key: Key(NotNegative, each.target.description) for _, each in quantities() if each.target}


def citations_of(properties: "Properties") -> list[str]:
    """Return the works to cite for the properties that were computed."""
    names = dict.fromkeys(name for record in properties.crystals for name in record.results)
    return list(dict.fromkeys(text for name in names for text in property_named(name).citations))
