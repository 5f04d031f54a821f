"""The energies of competing structures of the same composition."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.settings.kinds import Auto
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check
from forcemill.validation.crystals.cells import primitive_cell, scaled
from forcemill.validation.crystals.named import rival, rival_name, rival_names
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.definition import (
    CrystalContext,
    FitTarget,
    Probe,
    Property,
    Quantity,
    ReferenceKey,
    Tolerance,
)
from forcemill.validation.from_data import like_with_like_name
from forcemill.validation.moving_crystal import FittedCrystal
from forcemill.validation.records import CrystalProperties, PropertyResult, Region, Row
from forcemill.validation.relax import relax_structure
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

_PROBED_RIVALS = 3
_LOWER = 0.01  # eV/atom; DFT itself seldom orders phases that are closer
_EQUAL = 1e-4  # eV/atom


class Ranking(PropertyResult):
    structure_energies: dict[str, float]  # eV/atom above the crystal, the lowest first
    structures: dict[str, Structure]  # relaxed


def ranking(subject: Subject, crystal: Crystal) -> Ranking:
    own_energy = crystal.energy
    givens = {name: record.given.to_atoms() for name, record in crystal.relaxed.items()}
    energies, structures, failures = {}, {}, {}
    for name in rival_names(crystal.name, givens):
        start = rival(name, crystal.name, givens, crystal.primitive)
        try:
            relaxed, energy = relax_structure(subject, primitive_cell(start))
        except Failed as failure:
            failures[name] = str(failure)
            continue
        energies[name], structures[name] = round(energy - own_energy, 7) + 0.0, Structure.of(relaxed)
    ordered = sorted(energies, key=lambda name: energies[name])
    return Ranking(
        {name: energies[name] for name in ordered},
        {name: structures[name] for name in ordered},
        failures=failures,
    )


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    """Yield the closest rivals, each at three volumes, since that of DFT is not the potential's."""
    result, own = ranking(subject, crystal), crystal.primitive
    distinct = {round(energy, 5): name for name, energy in reversed(result.structure_energies.items())}
    distinct.pop(0.0, None)
    for place, energy in enumerate(sorted(distinct)):
        if place < _PROBED_RIVALS or energy < 0:
            name = distinct[energy]
            atoms = result.structures[name].to_atoms()
            cells = [own, atoms, scaled(atoms, 0.98), scaled(atoms, 1.02)]
            coefficients = [-1 / len(own), 1 / len(atoms), 0, 0]
            yield Probe(f"{name} phase", [f"structure_energies.{name}"], cells, coefficients)


class _StructureEnergies(Quantity):
    def references(self, given: Mapping[str, float], context: CrystalContext) -> dict[str, float]:
        return self.by_row({rival_name(key, context.rivals) or key: value for key, value in given.items()})

    def check_reference(self, given: Mapping[str, float], context: CrystalContext) -> None:
        for key in given:
            if rival_name(key, context.rivals) is None:
                raise InputError(
                    f"{key!r} is neither a structure nor another crystal of this composition",
                    remedy=f"use one of: {', '.join(context.rivals)}"
                    if context.rivals
                    else "add it to crystals",
                )

    def region(self, row: Row, record: CrystalProperties) -> Region | None:
        result = record.result(Ranking)
        return (
            Region("structure", structure=result.structures[row.property.partition(".")[2]])
            if result
            else None
        )


def _fitted(crystal: FittedCrystal, names: Sequence[str]) -> dict[str, Floats]:
    own = crystal.own.energy()
    return {name: crystal.rival(name.partition(".")[2]).energy() - own for name in names}


def _references(record: CrystalProperties, result: Ranking) -> dict[str, float | None]:
    known = {row.property: row.reference for row in record.comparison}
    return {name: known.get(f"structure_energies.{name}") for name in result.structure_energies}


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if accept.lower_structure is not False:
        yield _lowest_check(record, accept.lower_structure)


def _lowest_check(record: CrystalProperties, given: Auto | float) -> Check:
    name, result = "competing structures", record.result(Ranking)
    if result is None or not (energies := result.structure_energies):
        return Check(name, None, record.failures.get("ranking", "none was computed"))
    references, limit = _references(record, result), _LOWER if given == "auto" else given
    # A structure that the references also put below this crystal may lie that much lower, or by default any.
    excess = {key: energies[key] - min(known or 0, 0) for key, known in references.items()}
    if given == "auto":
        excess |= {key: 0.0 for key in energies if _is_known_lower(record, key)}
    lowest = min(excess, key=lambda key: (excess[key], energies[key]))
    if energies[lowest] > -_EQUAL:
        return Check(name, True, f"none of {', '.join(energies)} is lower")
    detail = f"{lowest} lies {-energies[lowest]:.3g} eV/atom lower"
    region = Region("structure", structure=result.structures[lowest])
    if given == "auto":
        if excess[lowest] == 0:
            return Check(name, True, f"{detail}, and the references put it lower too")
        if _is_disordered(record):
            return Check(name, None, f"{detail}, as an ordered phase may lie below a random alloy")
        if excess[lowest] >= -limit and references[lowest] is None:
            return Check(name, None, f"{detail}, which is too little to judge without a reference value")
    return Check(name, excess[lowest] >= -limit, f"{detail} (limit {limit:g})", region)


def _is_known_lower(record: CrystalProperties, rival: str) -> bool:
    names = (f"structure_energies.{rival}", like_with_like_name(f"structure_energies.{rival}"))
    return any((row.reference or 0) < 0 for row in record.comparison if row.property in names)


def _is_disordered(record: CrystalProperties) -> bool:
    cell, group = record.crystal.primitive_cell, record.crystal.space_group_number or 1
    return cell is not None and len(set(cell.symbols)) > 1 and len(cell.symbols) >= 16 and group <= 15


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if (result := record.result(Ranking)) is None or not (energies := result.structure_energies):
        return
    references = list(_references(record, result).values())
    figure, (axes,) = new_figure()
    bars = axes.barh(list(energies), list(energies.values()), color=COLOURS[0], height=0.6)
    axes.bar_label(bars, [f"{round(x, 3) + 0:.3f}" for x in energies.values()], padding=6, fontsize=8)
    if any(value is not None for value in references):
        points = np.array(references, dtype=float)
        axes.plot(points, list(energies), "D", color=COLOURS[1], markersize=4, label="reference")
        axes.legend(frameon=False, fontsize=8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.margins(x=0.18)
    axes.invert_yaxis()
    axes.set_xlabel(heading := "Energy above the crystal (eV/atom)")
    columns: dict[str, Sequence[Any]] = {
        "structure": list(energies),
        heading: list(energies.values()),
        "reference": references,
    }
    yield Plot("ranking", "competing structures", figure, columns)


RANKING = Property(
    Ranking,
    ranking,
    [
        _StructureEnergies(
            "structure_energies",
            "energy of",
            "eV/atom",
            reference=ReferenceKey(
                "The energy of other structures above this one, in eV/atom. A key is a `structure`, or the "
                "name of another crystal with the same composition.",
                dict[str, float],
            ),
            tolerance=Tolerance("energies", "structure", relative=False, share=0.3, floor=0.03),
            target=FitTarget("The unit is 1 meV/atom.", 0.001, _fitted),
        )
    ],
    ground_state_checks=_checks,
    plots=_plots,
    probes=_probes,
    labeller=True,
)
