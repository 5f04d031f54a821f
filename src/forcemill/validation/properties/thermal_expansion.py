"""The linear thermal expansion, from two short MD runs."""

from collections.abc import Iterator

import numpy as np
from ase.stress import voigt_6_to_full_3x3_stress

from forcemill.base.arrays import Floats
from forcemill.base.figures import Plot
from forcemill.base.records import Record
from forcemill.engine.dynamics import Snapshot
from forcemill.validation.charts import Chart
from forcemill.validation.crystals.cells import (
    VOIGT_PAIRS,
    point_group,
    primitive_cell,
    shortest_distance,
    strained,
)
from forcemill.validation.crystals.tensors import is_stable
from forcemill.validation.definition import Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.properties.elastic import stiffness
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relaxed import Crystal
from forcemill.validation.short_runs import (
    isolated_run,
    md_cell,
    mean_temperature,
    on_sites,
    ordinary_temperature,
)
from forcemill.validation.subject import Failed, Subject


class Expansion(Record):
    temperature: float  # K, at which the coefficients hold
    by_axis: list[float]  # 1/K
    temperatures: list[float]
    lattice_constants: list[list[float]]  # Å, of the conventional cell at each temperature


class ThermalExpansion(PropertyResult):
    thermal_expansion: float  # 1/K
    expansion: Expansion


def thermal_expansion(subject: Subject, crystal: Crystal) -> ThermalExpansion:
    """Return the classical linear expansion in 1/K at the ordinary temperature T, from runs at T and 2T.

    The mean stress at a fixed cell settles much sooner than the mean cell at a fixed stress. So each run
    has a fixed cell, and the compliance turns its mean stress into the strain that would relieve it.
    """
    unit = crystal.conventional
    tensor = stiffness(subject, primitive_cell(unit))
    if not is_stable(tensor):
        raise Failed("the crystal is elastically unstable")
    temperature, rotations = ordinary_temperature(subject, unit), point_group(unit)
    temperatures, strains = [0.0], [np.zeros(6)]
    for target in (temperature, 2 * temperature):
        guess = strains[-1] * target / max(temperatures[-1], 1e-9)
        atoms = strained(md_cell(subject, unit), guess)
        run = isolated_run(subject, atoms, target, subject.settings.md_steps, every=10)
        if not on_sites(run[-1].frame.positions, atoms, shortest_distance(unit)):
            raise Failed(f"the crystal melted or transformed at {target:.0f} K")
        stress = np.mean([_full_stress(subject, snapshot) for snapshot in run], axis=0)
        stress = np.mean(rotations @ stress @ rotations.transpose(0, 2, 1), axis=0)
        strains.append(guess - np.linalg.solve(tensor, [stress[pair] for pair in VOIGT_PAIRS]))
        temperatures.append(mean_temperature(run))
    lengths = np.array([strained(unit, strain).cell.lengths() for strain in strains])
    curvature, slope, _ = np.polyfit(temperatures, lengths, 2)
    by_axis = (slope + 2 * curvature * temperature) / lengths[1]
    details = Expansion(temperature, by_axis.tolist(), temperatures, lengths.tolist())
    return ThermalExpansion(float(by_axis.mean()), details)


def _full_stress(subject: Subject, snapshot: Snapshot) -> Floats:
    """Return the (3, 3) stress in eV/Å³, with the pressure of the moving atoms."""
    kinetic = 2 * snapshot.kinetic_energy / (3 * snapshot.frame.volume)
    static = voigt_6_to_full_3x3_stress(subject.stress(snapshot.frame.to_atoms()))
    return np.asarray(static - kinetic * np.eye(3))


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if result := record.result(ThermalExpansion):
        chart, lengths = (
            Chart("Temperature (K)", "Expansion (%)"),
            np.array(result.expansion.lattice_constants),
        )
        for index, axis in enumerate("abc"):
            if index == 0 or not np.allclose(lengths[:, index], lengths[:, 0]):
                strains = 100 * (lengths[:, index] / lengths[0, index] - 1)
                chart.draw(axis, result.expansion.temperatures, strains, marker="o")
        yield chart.finish("thermal-expansion", "thermal expansion")


THERMAL_EXPANSION = Property(
    ThermalExpansion,
    thermal_expansion,
    [
        Quantity(
            "thermal_expansion",
            "thermal expansion",
            "1/K",
            reference=ReferenceKey("The linear coefficient, in 1/K."),
            tolerance=Tolerance("thermal", "hot"),
        )
    ],
    plots=_plots,
    in_search=False,
    in_rounds=False,
    runs_md=True,
)
