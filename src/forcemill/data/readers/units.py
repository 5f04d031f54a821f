"""Units as files and users spell them, and which of them count for one file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from forcemill.base.arrays import GPA_PER_EV_PER_A3, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import quoted

HARTREE, BOHR = 27.211386245988, 0.529177210903  # eV, Å (CODATA 2018)
_KJ_PER_MOL = 1 / 96.48533212
_ENERGIES = {
    "ev|electronvolts?": 1.0,
    "mev": 1e-3,
    "ryd?|rydbergs?": HARTREE / 2,
    "hartrees?|ha|e_?h|au|atomic_?units?": HARTREE,
    "kj[/_]mole?": _KJ_PER_MOL,
    "kcal[/_]mole?": 4.184 * _KJ_PER_MOL,
}
_LENGTHS = {
    "a|å|aa|ang|[aå]ngstr(o|ö|oe)ms?": 1.0,
    "bohrs?|a_?0|au|atomic_?units?": BOHR,
    "nm": 10.0,
    "pm": 0.01,
}
_GPA = {"gpa": 1.0, "mpa": 1e-3, "kpa": 1e-6, "pa": 1e-9, "kbars?|kb": 0.1, "bars?": 1e-4, "atm": 1.01325e-4}
_POWERS = {"forces": 1, "stress": 3}  # of the length below the energy
_EXAMPLES = {"energy": "Hartree", "length": "Bohr", "forces": "eV/Angstrom", "stress": "GPa"}
HOW_TO_SET = "--unit, or reading.file_units"


def factor(quantity: str, unit: str, path: PathName | None = None, place: int | str | None = None) -> float:
    """Return what turns an energy, length, forces or stress into eV and Å. A stress may start with "-"."""
    if (value := _factor(quantity, unit)) is None:
        cause = f"{quoted(unit)} is no known unit of {quantity}"
        raise InputError(cause, path=path, place=place, remedy=f"write one such as {_EXAMPLES[quantity]}")
    return value


def is_unit(quantity: str, unit: str) -> bool:
    return _factor(quantity, unit) is not None


@lru_cache(maxsize=64)
def _factor(quantity: str, unit: str) -> float | None:
    name = re.sub(r"[\s.()]", "", unit[:60].lower()).replace("_per_", "/").replace("per", "/")
    name = re.sub(r"[*·]?(angstrom|ang|å|bohr|nm|a)(?:\^|\*\*)?-(?:1|(3))$", r"/\1\2", name)  # as in eV Å^-1
    sign, name = (-1, name[1:]) if quantity == "stress" and name.startswith("-") else (1, name)
    value = _simple(name, _ENERGIES if quantity == "energy" else _LENGTHS)
    if quantity in _POWERS:
        cubed = r"(?:(?:\^|\*\*)?3|³|/\2/\2)" * (quantity == "stress")
        parts = re.fullmatch(rf"(.+?)/([^/]+?){cubed}", name)
        above, below = parts.groups() if parts else ("au", "au") if name == "au" else ("", "")
        energy, length = _simple(above, _ENERGIES), _simple(below, _LENGTHS)
        value = energy / length ** _POWERS[quantity] if energy and length else None
    if quantity == "stress" and (pressure := _simple(name, _GPA)):
        value = pressure / GPA_PER_EV_PER_A3
    return None if value is None else sign * value


def _simple(name: str, table: Mapping[str, float]) -> float | None:
    return next((value for spellings, value in table.items() if re.fullmatch(spellings, name)), None)


class Factors(NamedTuple):
    """What turns a file's numbers into eV and Å."""

    energy: float
    length: float
    forces: float
    stress: float
    note: str  # on units that were given but not used, or that had to be assumed


@dataclass(frozen=True)
class Given:
    """What the user says of one file."""

    units: Mapping[str, str] = field(default_factory=dict)  # by quantity
    elements: tuple[str, ...] = ()  # of the types 0, 1, …

    def factors(
        self, declared: Mapping[str, str], path: PathName, place: int | None = None, has: Collection[str] = ()
    ) -> Factors:
        """Obey the units that the file declares, then those given. The others follow from energy and length.

        ``has`` names which of forces and stress the file holds.
        """
        given = {quantity: factor(quantity, unit) for quantity, unit in self.units.items()}
        stated = {
            quantity: factor(quantity, unit, path, place)
            for quantity, unit in declared.items()
            if quantity not in given or is_unit(quantity, unit)
        }
        notes = [
            f"it declares its {name} in {declared[name]}, so {self.units[name]} was not applied"
            for name in stated
            if name in given and abs(abs(stated[name] / given[name]) - 1) > 1e-6
        ]
        notes += [
            f"the unit {self.units[name]} was not applied to frames without {name}"
            + ", or with a virial" * (name == "stress")
            for name in _POWERS
            if name in given and name not in has
        ]
        if "stress" in stated and given.get("stress", 1) < 0:  # a declared unit says nothing of the sign
            stated["stress"] = -abs(stated["stress"])
        known = given | stated
        energy, length = known.get("energy", 1.0), known.get("length", 1.0)
        if (stated.get("energy", 1), stated.get("length", 1)) != (1, 1):
            notes += [
                f"it declares no unit of {name}, so that was derived from energy and length; "
                f"set another with {HOW_TO_SET}"
                for name in has
                if name not in known
            ]
        forces, stress = (known.get(name, energy / length**power) for name, power in _POWERS.items())
        return Factors(energy, length, forces, stress, "; ".join(notes))

    def element(self, number: float, path: PathName, place: int | str | None = None) -> str:
        """Return the element of an atom type. Without ``elements`` a type is called by its number."""
        if number % 1 or not 0 <= number < 1000:
            cause = f"the atom type {number:g} is not one of 0, 1, 2, …"
            raise InputError(cause, path=path, place=place, remedy="correct it")
        if self.elements and number >= len(self.elements):
            cause = (
                f"has the atom type {number:g}, but `elements` names only the types up to "
                f"{len(self.elements) - 1}"
            )
            raise InputError(cause, path=path, place=place, remedy="list the elements of the types 0, 1, …")
        return self.elements[int(number)] if self.elements else str(int(number))
