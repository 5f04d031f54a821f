"""The energy of the crystal as a function of its volume."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.base.figures import Plot
from forcemill.base.records import Record
from forcemill.validation.charts import Chart, with_labeller
from forcemill.validation.crystals.cells import scaled, symmetry
from forcemill.validation.definition import Property
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relax import relax
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

_VOLUMES = np.linspace(0.94, 1.06, 7)  # relative to the relaxed volume
_FIRST_CUBIC_GROUP = 195


class VolumeCurve(Record):
    volumes: list[float]  # Å³/atom
    energies: list[float]  # eV/atom above the relaxed crystal
    volume: float  # at the minimum of the fit
    bulk_modulus: float  # GPa
    bulk_modulus_derivative: float


class EquationOfState(PropertyResult):
    equation_of_state: VolumeCurve


def equation_of_state(subject: Subject, crystal: Crystal) -> EquationOfState:
    """Return E(V) per atom with shape and ions relaxed, and its third-order Birch-Murnaghan fit."""
    atoms = crystal.primitive
    group = symmetry(atoms).number
    volumes, energies = [], []
    for ratio in _VOLUMES:
        relaxed, energy = relax(
            subject,
            scaled(atoms, ratio ** (1 / 3)),
            subject.precision.defect_force,
            cell=group < _FIRST_CUBIC_GROUP,
            keep_volume=True,
        )
        if symmetry(relaxed).number == group:
            volumes.append(float(relaxed.get_volume() / len(atoms)))
            energies.append(energy / len(atoms) - crystal.energy)
    if len(volumes) < 5:
        raise Failed("the symmetry changes within 6% of the relaxed volume")
    # The Birch-Murnaghan energy is a cubic in x = V^(-2/3).
    curve = Polynomial.fit(np.array(volumes) ** (-2 / 3), energies, 3)
    minima = [x.real for x in curve.deriv().roots() if np.isreal(x) and curve.deriv(2)(x.real) > 0]
    if not minima or not curve.domain[0] < minima[0] < curve.domain[1]:
        raise Failed("the energy has no minimum within 6% of the relaxed volume")
    x = float(minima[0])
    second, third = (float(np.real(curve.deriv(order)(x))) for order in (2, 3))
    bulk_modulus = float(4 / 9 * x**3.5 * second * GPA_PER_EV_PER_A3)
    derivative = float(4 + 2 / 3 * x * third / second)
    return EquationOfState(VolumeCurve(volumes, energies, float(x**-1.5), bulk_modulus, derivative))


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if record.result(EquationOfState):
        chart = Chart("Volume (Å³/atom)", "Energy (meV/atom)")
        for source, result, style in with_labeller(record, EquationOfState):
            curve = result.equation_of_state
            chart.draw(source, curve.volumes, 1000 * np.array(curve.energies), marker="o", **style)
        yield chart.finish("equation-of-state", "equation of state")


EQUATION_OF_STATE = Property(
    EquationOfState, equation_of_state, plots=_plots, in_search=False, in_rounds=False, labeller=True
)
