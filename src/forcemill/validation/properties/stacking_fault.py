"""The generalised stacking-fault curve, with its intrinsic and unstable faults."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.constraints import FixCartesian

from forcemill.base.arrays import Floats
from forcemill.base.figures import Plot
from forcemill.base.records import Record
from forcemill.validation.charts import Chart, with_labeller
from forcemill.validation.definition import Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relax import relax
from forcemill.validation.relaxed import Crystal
from forcemill.validation.slabs import J_PER_M2, area, cuts, low_index_planes, oriented_cell, slab_of
from forcemill.validation.subject import Subject

_FAULT_POINTS = 11


class FaultCurve(Record):
    plane: str
    slip: list[float]  # in the conventional cell's vectors
    shifts: list[float]  # Å
    energies: list[float]  # J/m²


class StackingFault(PropertyResult):
    stacking_fault_energy: float | None  # J/m²; None if the slip is a whole lattice vector
    unstable_stacking_fault_energy: float
    stacking_fault: FaultCurve


def stacking_fault(subject: Subject, crystal: Crystal) -> StackingFault:
    """Return the energy in J/m² as half a slab slides over the other, with atoms free along the normal.

    The plane is the low-index one with the widest gap between layers. The slip is the shortest lattice
    vector in it or, if it is a triangular net, the Shockley partial, which ends at the intrinsic fault.
    """
    planes = low_index_planes(crystal.conventional)
    cells = {name: oriented_cell(crystal.conventional, normal) for name, normal in planes.items()}
    plane = max(cells, key=lambda name: round(cuts(cells[name])[0][1], 3))
    cell = cells[plane]
    first, second = cell.cell.array[:2]
    second = second * np.sign(first @ second + 1e-9)
    lengths = np.linalg.norm([first, second, first - second], axis=1)
    partial = bool(np.ptp(lengths) < 1e-3)
    slips = [(first + second) / 3, -(first + second) / 3] if partial else [first]
    probe = 1.0 if partial else 0.5
    slab, slip = min(
        product([slab_of(subject, cell, height, even=True) for height, _ in cuts(cell)[:4]], slips),
        key=lambda pair: round(
            subject.energy(_slipped(pair[0], probe * pair[1])) - subject.energy(pair[0]), 6
        ),
    )
    upper = _upper_half(slab)
    slab.set_constraint(FixCartesian(range(len(slab)), mask=(True, True, False)))
    fractions, totals = np.linspace(0, 1, _FAULT_POINTS), []
    for fraction in fractions:
        slab, energy = relax(subject, slab, subject.precision.defect_force)
        totals.append(energy)
        if fraction < 1:
            slab.positions[upper] += slip / (_FAULT_POINTS - 1)
    energies = (np.array(totals) - totals[0]) / area(cell) * J_PER_M2
    direction = slip @ cell.info["axes"] @ np.linalg.inv(crystal.conventional.cell.array)
    shifts = fractions * np.linalg.norm(slip)
    return StackingFault(
        stacking_fault_energy=round(float(energies[-1]), 4) + 0.0 if partial else None,
        unstable_stacking_fault_energy=_peak(energies),
        stacking_fault=FaultCurve(plane, direction.round(4).tolist(), shifts.tolist(), energies.tolist()),
    )


def _peak(values: Floats) -> float:
    """Return the maximum of evenly spaced values, refined by a parabola."""
    top = int(values.argmax())
    if top in (0, len(values) - 1):
        return float(values[top])
    left, middle, right = values[top - 1 : top + 2]
    return float(middle + (right - left) ** 2 / (8 * (2 * middle - left - right)))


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


STACKING_FAULT = Property(
    StackingFault,
    stacking_fault,
    [
        Quantity(
            key,
            label,
            "J/m²",
            reference=ReferenceKey("In J/m²."),
            tolerance=Tolerance("defects", "strain", share=0.15, floor=0.015),
        )
        for key, label in (
            ("stacking_fault_energy", "stacking fault"),
            ("unstable_stacking_fault_energy", "unstable stacking fault"),
        )
    ],
    plots=_plots,
    in_search=False,
    labeller=True,
)
