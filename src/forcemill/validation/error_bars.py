"""Error bars on the table of properties, from a potential's ensemble.

The members' spread is scaled by what held-out labels of the same kind ask for: stresses for lattice and
elastic constants, and energies for energy differences. An ensemble without such a scale gives no bar.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import hypot
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.errors import InputError
from forcemill.engine.potential import Potential
from forcemill.fitting.uncertainty.calibration import members_of
from forcemill.fitting.uncertainty.records import ErrorBar
from forcemill.settings.config import Config
from forcemill.validation.comparison import scalars
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import DataReferences, EnergyDifference
from forcemill.validation.from_data import energy_difference, like_with_like_name
from forcemill.validation.probes import probes_of
from forcemill.validation.records import ErrorBars, Properties, row_name
from forcemill.validation.run import Scope, compute_properties
from forcemill.validation.subject import Subject

if TYPE_CHECKING:
    from ase import Atoms

log = logging.getLogger(__name__)

_FEWEST_MEMBERS = 3
_Spreads = dict[str, tuple[str, list[float]]]  # by row: the kind of label that scales it, and its values


def error_bars(
    potential: Potential, crystals: "Mapping[str, Atoms]", config: Config, data: DataReferences | None = None
) -> ErrorBars:
    """Return each row's scaled spread. ``centre_on`` then turns them into bars."""
    scales = potential.ensemble.property_scales if potential.ensemble else {}
    if not scales:
        return {}
    differences = dict(_differences(potential, crystals, config, data))
    found: dict[str, _Spreads] = {name: {} for name in crystals}
    for member in members_of(potential):
        subject = Subject.of_potential(member, config.validate)
        with suppress(InputError):
            for record in compute_properties(member, crystals, config, Scope.ERROR_BARS).crystals:
                for row, value in scalars(record).items():
                    kind = "energies" if "energy" in row or "stresses" not in scales else "stresses"
                    found[record.crystal.name].setdefault(row, (kind, []))[1].append(value)
            for (crystal, row), difference in differences.items():
                if (own := energy_difference(subject, difference)) is not None:
                    found[crystal].setdefault(row, ("energies", []))[1].append(own)
    return {
        crystal: {
            row: _bar(float(np.mean(values)), scales[kind] * float(np.std(values, ddof=1)), len(values))
            for row, (kind, values) in rows.items()
            if kind in scales and len(values) >= _FEWEST_MEMBERS
        }
        for crystal, rows in found.items()
    }


def centre_on(properties: Properties, bars: ErrorBars) -> None:
    """Give each row its bar. Where there is a reference value, the known error widens it."""
    properties.has_error_bars = True
    for record in properties.crystals:
        own, record.error_bars = bars.get(record.crystal.name, {}), {}
        for row in record.comparison:
            if (bar := own.get(row.property)) and row.value is not None and isinstance(bar.std, float):
                known = () if row.reference is None else (row.value - row.reference, row.uncertainty or 0.0)
                record.error_bars[row.property] = _bar(row.value, hypot(bar.std, *known), bar.members)


def _differences(
    potential: Potential, crystals: "Mapping[str, Atoms]", config: Config, data: DataReferences | None
) -> Iterator[tuple[tuple[str, str], EnergyDifference]]:
    """A relaxed energy changes, to first order, as that of the fixed geometry does. So no member relaxes."""
    for crystal, values in data.by_crystal.items() if data else ():
        for each in values:
            for row in (each.name, *[like_with_like_name(each.name)] * each.is_property):
                if each.difference:
                    yield (crystal, row), each.difference  # a probe of the same row takes its place
    for probe in probes_of(potential, crystals, config.validate):
        for place, crystal in enumerate(crystals):
            row = probe.rows[0].rpartition(": ")[2]
            if probe.coefficients and row_name(row, crystal, place) == probe.rows[0]:
                structures = list(map(Structure.of, probe.structures))
                yield (crystal, row), EnergyDifference(structures, list(probe.coefficients))


def _bar(value: float, std: float, members: int) -> ErrorBar:
    from scipy.special import stdtrit

    half = std * float(stdtrit(members - 1, 0.975))
    return ErrorBar(value, std, value - half, value + half, members)
