"""The generalised stacking-fault curve, with its intrinsic and unstable faults."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.constraints import FixCartesian

from forcemill.base.arrays import Floats
from forcemill.base.figures import Plot
from forcemill.base.records import Record
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.charts import Chart, with_labeller
from forcemill.validation.checks import Check, excused, not_run
from forcemill.validation.definition import Probe, Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.records import CrystalProperties, PropertyResult, Region, Row
from forcemill.validation.relax import peak, relax, relaxed_or_as_given
from forcemill.validation.relaxed import Crystal
from forcemill.validation.slabs import J_PER_M2, area, cuts, low_index_planes, oriented_cell, slab_of
from forcemill.validation.subject import Subject

_FAULT_POINTS = 11
# A fault is a thin layer of one of these, so it gives energy if they lie lower.
_RESTACKED = tuple(f"structure_energies.{name}" for name in ("fcc", "hcp", "b3", "b4"))


class FaultCurve(Record):
    plane: str
    slip: list[float]  # in the conventional cell's vectors
    shifts: list[float]  # Å
    energies: list[float]  # J/m²


class StackingFault(PropertyResult):
    stacking_fault_energy: float | None  # J/m²; None if the slip is a whole lattice vector
    unstable_stacking_fault_energy: float
    stacking_fault: FaultCurve


class _Slip(NamedTuple):
    plane: str
    cell: Atoms  # primitive, with the plane's normal as z
    slab: Atoms  # whole repeats of it, whose upper half is to slide
    vector: Floats  # Å
    is_partial: bool


def stacking_fault(subject: Subject, crystal: Crystal) -> StackingFault:
    """Return the energy in J/m² as half a slab slides over the other, with atoms free along the normal."""
    slip = _easiest_slip(subject, crystal.conventional)
    slab, upper = _free_along_normal(slip.slab), _upper_half(slip.slab)
    fractions, totals = np.linspace(0, 1, _FAULT_POINTS), []
    for fraction in fractions:
        slab, energy = relax(subject, slab, subject.precision.defect_force)
        totals.append(energy)
        if fraction < 1:
            slab.positions[upper] += slip.vector / (_FAULT_POINTS - 1)
    energies = (np.array(totals) - totals[0]) / area(slab) * J_PER_M2
    direction = slip.vector @ slip.cell.info["axes"] @ np.linalg.inv(crystal.conventional.cell.array)
    shifts = fractions * np.linalg.norm(slip.vector)
    return StackingFault(
        stacking_fault_energy=round(float(energies[-1]), 4) + 0.0 if slip.is_partial else None,
        unstable_stacking_fault_energy=peak(energies),
        stacking_fault=FaultCurve(
            slip.plane, direction.round(4).tolist(), shifts.tolist(), energies.tolist()
        ),
    )


def _easiest_slip(subject: Subject, conventional: Atoms) -> _Slip:
    """Return the slip on the low-index plane with the widest gap between layers.

    It is the shortest lattice vector in the plane or, if that is a triangular net, the Shockley partial,
    which ends at the intrinsic fault.
    """
    planes = low_index_planes(conventional)
    cells = {name: oriented_cell(conventional, normal) for name, normal in planes.items()}
    plane = max(cells, key=lambda name: round(cuts(cells[name])[0][1], 3))
    cell = cells[plane]
    first, second = cell.cell.array[:2]
    second = second * np.sign(first @ second + 1e-9)
    lengths = np.linalg.norm([first, second, first - second], axis=1)
    partial = bool(np.ptp(lengths) < 1e-3)
    slips = [(first + second) / 3, -(first + second) / 3] if partial else [first]
    telling = 1.0 if partial else 0.5
    slab, slip = min(
        product([slab_of(subject, cell, height, even=True) for height, _ in cuts(cell)[:4]], slips),
        key=lambda pair: round(
            subject.energy(_slipped(pair[0], telling * pair[1])) - subject.energy(pair[0]), 6
        ),
    )
    return _Slip(plane, cell, slab, slip, partial)


def intrinsic_fault(subject: Subject, conventional: Atoms) -> Atoms | None:
    """Return a relaxed cell with one such fault, or None if the crystal has none."""
    slip = _easiest_slip(subject, conventional)
    return _faulted(subject, slip, 1.0) if slip.is_partial else None


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    slip = _easiest_slip(subject, crystal.conventional)
    perfect = _periodic(slip, 0.0)
    perfect.wrap()
    per_area = J_PER_M2 / area(perfect)
    for quantity, fraction in ((_INTRINSIC, 1.0), (_UNSTABLE, 0.5))[not slip.is_partial :]:
        cells = [perfect, _faulted(subject, slip, fraction)]
        yield Probe(quantity.label, [quantity.key], cells, [-per_area, per_area])


def _periodic(slip: _Slip, fraction: float) -> Atoms:
    """Return a cell without vacuum, whose third vector is tilted by the slip, so that it has one fault."""
    cell: Atoms = slip.slab.copy()
    cell.cell[2] = len(cell) // len(slip.cell) * slip.cell.cell[2] + fraction * slip.vector
    return cell


def _faulted(subject: Subject, slip: _Slip, fraction: float) -> Atoms:
    start = _free_along_normal(_periodic(slip, fraction))
    faulted = relaxed_or_as_given(subject, start, subject.precision.defect_force)
    faulted.set_constraint()
    faulted.wrap()
    return faulted


def _free_along_normal(slab: Atoms) -> Atoms:
    copy: Atoms = slab.copy()
    copy.set_constraint(FixCartesian(range(len(slab)), mask=(True, True, False)))
    return copy


def _upper_half(slab: Atoms) -> Any:
    return np.arange(len(slab)) >= len(slab) // 2


def _slipped(slab: Atoms, slip: Floats) -> Atoms:
    moved: Atoms = slab.copy()
    moved.positions[_upper_half(slab)] += slip
    return moved


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if own := record.result(StackingFault):
        chart = Chart("Slip (Å)", "Energy (J/m²)")
        for source, result, style in with_labeller(record, StackingFault):
            curve = result.stacking_fault
            chart.draw(source, curve.shifts, curve.energies, marker="o", markersize=4, **style)
        yield chart.finish("stacking-fault", f"stacking fault on ({own.stacking_fault.plane})")


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    # Without `lower_structure`, the crystal is not held to be the ground state.
    if accept.negative_fault is not False and accept.lower_structure is not False:
        yield excused(lambda each: _sign_check(each, accept.negative_fault), record)


def _sign_check(record: CrystalProperties, limit: float) -> Check:
    """A crystal that gains energy by slipping is not the potential's ground state."""
    name = "sign of the stacking fault"
    if (result := record.result(StackingFault)) is None:
        return not_run(name, record, "stacking_fault")
    if (lowest := min(result.stacking_fault.energies)) >= -limit:
        return Check(name, True, "no slip gives energy")
    detail = f"a fault on ({result.stacking_fault.plane}) has a negative energy, {lowest:.3g} J/m²"
    if any(_shows_negative_fault(row) for row in record.comparison):
        return Check(name, True, f"{detail}, as the references suggest")
    return Check(name, False, detail, Region("fault"))


def _shows_negative_fault(row: Row) -> bool:
    is_fault = row.like_with_like == "fault" or row.property == _INTRINSIC.key
    return (is_fault or row.property in _RESTACKED) and (row.reference or 0) < 0


_INTRINSIC, _UNSTABLE = (
    Quantity(
        key,
        label,
        "J/m²",
        reference=ReferenceKey("In J/m²."),
        tolerance=Tolerance("defects", "fault", floor=0.015),
    )
    for key, label in (
        ("stacking_fault_energy", "stacking fault"),
        ("unstable_stacking_fault_energy", "unstable stacking fault"),
    )
)
STACKING_FAULT = Property(
    StackingFault,
    stacking_fault,
    [_INTRINSIC, _UNSTABLE],
    ground_state_checks=_checks,
    plots=_plots,
    probes=_probes,
    labeller=True,
)
