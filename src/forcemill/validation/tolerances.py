"""How far each row of the table may lie from its reference value."""

from collections.abc import Iterator
from math import hypot

from msgspec.structs import replace

from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check
from forcemill.validation.definition import Quantity, Tolerance
from forcemill.validation.derived.records import Kind
from forcemill.validation.records import CrystalProperties, Region, Row
from forcemill.validation.registry import quantity_of

# Energy differences on the data's own geometries. Strained lattices, other phases and crowded or sheared
# atoms are further from the crystal than a vacancy or a surface, and classical potentials miss them more.
_LIKE_WITH_LIKE: dict[Kind, Tolerance] = {
    "volume": Tolerance("energies", "strain", relative=False, share=0.25, floor=0.03),
    "phase": Tolerance("energies", "strain", relative=False, share=0.35, floor=0.05),
    "compound": Tolerance("energies", "strain", relative=False, share=0.25, floor=0.05),
    "surface": Tolerance("defects", "surface", share=0.15, floor=0.03),
    "vacancy": Tolerance("defects", "vacancy", share=0.15, floor=0.1),
    "interstitial": Tolerance("defects", "interstitial", share=0.25, floor=0.1),
    "fault": Tolerance("defects", "fault", share=0.25, floor=0.03),
}
# A structure this far above the crystal, in eV/atom, is seldom visited. It must only stay high.
_FAR_ABOVE = 0.5
_FAR_SHARE = 0.5
_DEVIATIONS = 2  # of the reference value's own uncertainty, which are added to a default tolerance


def tolerance_of(row: Row) -> Tolerance | None:
    """Return how the row is judged, or None if it never is."""
    if row.like_with_like is not None:
        return _LIKE_WITH_LIKE.get(row.like_with_like)
    quantity = quantity_of(row.property)
    return quantity.tolerance if quantity else None


def limit_of(accept: AcceptSettings, row: Row, record: CrystalProperties) -> float | None:
    """Return the largest error that passes, in the row's unit, or None if the row is not judged."""
    if row.reference is None or (tolerance := tolerance_of(row)) is None:
        return None
    if (given := getattr(accept, tolerance.key)) is False:
        return None
    quantity = _quantity(row)
    share = tolerance.share
    if row.unit == "eV/atom" and share and row.reference > _FAR_ABOVE:
        share = _FAR_SHARE
    floor = quantity.floor(record) if quantity else tolerance.floor
    default = max(share * abs(row.reference), floor) + _DEVIATIONS * (row.uncertainty or 0.0)
    if given == "auto":
        return default
    if quantity is None:
        # A number under `accept` is meant for the crystal's properties, so here it can only loosen.
        return max(default, float(given) * (abs(row.reference) if tolerance.relative else 1.0))
    return float(given) * (quantity.scale(row, record) if tolerance.relative else 1.0)


def reference_checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[tuple[Row, Check]]:
    """Yield each row that is to be judged against a reference value, with its check."""
    for row in record.comparison:
        if (limit := limit_of(accept, row, record)) is None or row.reference is None:
            continue
        quantity, tolerance = _quantity(row), tolerance_of(row)
        if row.value is None:
            yield row, Check(row.label, None, "it has a reference value but was not computed")
        elif quantity and (reason := quantity.why_undetermined(record)):
            yield row, Check(quantity.label, None, reason)
        elif tolerance:
            detail = f"{row.value:.4g} against {row.reference:.4g} {row.unit} (limit ±{limit:.2g})"
            region = quantity.region(row, record) if quantity else Region(tolerance.explore)
            yield row, Check(row.label, bool(abs(row.value - row.reference) <= limit), detail, region)


def is_close(accept: AcceptSettings, row: Row, record: CrystalProperties) -> bool:
    """Return whether a target of the fit is met within half of its tolerance, or is not judged."""
    limit = limit_of(accept, replace(row, uncertainty=None), record) if row.fitted else None
    if limit is None or row.value is None or row.reference is None:
        return True
    return abs(row.value - row.reference) <= hypot(limit / 2, row.uncertainty or 0.0)


def vague_rows(accept: AcceptSettings, record: CrystalProperties) -> list[Row]:
    """Return the rows whose reference value is so uncertain that it widens their tolerance by
    over a third."""
    limits = ((row, limit_of(accept, replace(row, uncertainty=None), record)) for row in record.comparison)
    return [row for row, limit in limits if limit and _DEVIATIONS * (row.uncertainty or 0.0) > limit / 3]


def unverified_rows(record: CrystalProperties) -> list[Row]:
    """Return the computed rows that would be judged, had they a reference value."""
    return [
        row
        for row in record.comparison
        # The crystal is among its own rivals, with an energy of exactly 0.
        if row.reference is None and row.value is not None and tolerance_of(row)
        if row.value != 0 or row.unit != "eV/atom"
    ]


def _quantity(row: Row) -> Quantity | None:
    return None if row.like_with_like else quantity_of(row.property)
