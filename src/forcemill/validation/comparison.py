"""Properties as a flat table of numbers, each beside its reference value."""

from collections.abc import Sequence

from msgspec.structs import replace

from forcemill.settings.validation import CrystalSettings
from forcemill.validation.definition import CrystalContext, Quantity
from forcemill.validation.from_data import Evidence
from forcemill.validation.records import CONFIGURATION, LABELLER, CrystalProperties, Row
from forcemill.validation.registry import quantities


def scalars(record: CrystalProperties) -> dict[str, float]:
    """Return one crystal's numbers by the names of their rows, without those that symmetry repeats."""
    return {
        name: value
        for owner, quantity in quantities()
        for name, value in _values(record, owner, quantity).items()
    }


def configured_values(
    entry: CrystalSettings, quantity: Quantity, context: CrystalContext
) -> dict[str, float]:
    """Return a quantity's reference values in the configuration, by the names of their rows."""
    given = (entry.reference or {}).get(quantity.key)
    return {} if given is None else dict(quantity.references(given, context))


def fit_weight(entry: CrystalSettings, quantity: Quantity) -> float:
    """Return the quantity's weight in the fit. It is a target only if that is above 0."""
    return float((entry.fit or {}).get(quantity.key, 0))


def compare(
    record: CrystalProperties, entry: CrystalSettings, rivals: Sequence[str], data: Evidence | None = None
) -> list[Row]:
    """Return the table's rows. A reference value comes from the configuration, the labeller, or the data."""
    crystal = record.crystal
    elements = sorted(set(crystal.primitive_cell.symbols)) if crystal.primitive_cell else []
    context = CrystalContext(elements, rivals, crystal.space_group_number or 1)
    in_data = [each.name for each in data.values_of(crystal.name) if each.is_property] if data else []
    rows = {}
    for owner, quantity in quantities():
        configured = configured_values(entry, quantity, context)
        values = _values(record, owner, quantity, also=[*configured, *in_data])
        labelled = _values(record.labeller, owner, quantity) if record.labeller else {}
        references = labelled | configured
        for name in values | references:
            rows[name] = Row(
                property=name,
                label=quantity.label_of(name, record),
                value=values.get(name),
                unit=quantity.unit,
                reference=references.get(name),
                source=CONFIGURATION if name in configured else LABELLER if name in labelled else None,
                fitted=name in configured and fit_weight(entry, quantity) > 0,
            )
    computed = {name: row.value for name, row in rows.items() if row.value is not None}
    for row in data.rows(crystal.name, computed) if data else ():
        if (own := rows.setdefault(row.property, row)).source is None:
            rows[row.property] = replace(row, label=own.label)
    return list(rows.values())


def _values(
    record: CrystalProperties, owner: str, quantity: Quantity, also: Sequence[str] = ()
) -> dict[str, float]:
    if (result := record.results.get(owner)) is None:
        return {}
    return {name: value for name, value in quantity.values(result, record, also).items() if value is not None}
