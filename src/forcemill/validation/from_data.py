"""The reference set's own values, as rows of the table of properties."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from forcemill.validation.derived.records import DataReferences, DataValue, EnergyDifference
from forcemill.validation.records import DATA, Row
from forcemill.validation.subject import Failed, Subject


def like_with_like_name(row: str) -> str:
    """Return the name under which a property is compared on the data's geometries."""
    return f"like_with_like.{row}"


class Evidence(NamedTuple):
    """What the data say, and the calculator that is compared with them."""

    references: DataReferences
    subject: Subject
    fitted: bool  # the values were targets of the fit

    def values_of(self, crystal: str) -> list[DataValue]:
        return self.references.by_crystal.get(crystal, [])

    def rows(self, crystal: str, computed: Mapping[str, float]) -> Iterator[Row]:
        """Yield a row for each value. ``computed`` are the crystal's own numbers.

        Where a property was not computed, the data's geometries stand in for the relaxed ones.
        """
        for each in self.values_of(crystal):
            row = Row(
                each.name, each.label, computed.get(each.name), each.unit, each.value, DATA, self.fitted
            )
            row.uncertainty, row.basis = each.uncertainty, each.basis
            if each.difference is not None and not (each.is_property and each.name in computed):
                row.value, row.like_with_like = energy_difference(self.subject, each.difference), each.kind
                if each.difference_value is not None:
                    row.reference = each.difference_value
                if each.is_property:
                    row.property = like_with_like_name(each.name)
                    row.label = f"{each.label}, as in the data"
            yield row


def energy_difference(subject: Subject, difference: EnergyDifference) -> float | None:
    """Return the calculator's value of the difference, or None if an energy is not finite."""
    terms = zip(difference.coefficients, difference.structures, strict=True)
    try:
        return sum(factor * subject.energy(structure.to_atoms()) for factor, structure in terms)
    except Failed:
        return None
