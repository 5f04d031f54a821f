"""A property in one file: the pressure that takes a tenth off the crystal's volume.

It is registered by one line: ``PROPERTIES["squeeze"] = "small_property:SQUEEZE"``.
"""

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.validation.crystals.cells import scaled
from forcemill.validation.definition import Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.records import PropertyResult


class Squeeze(PropertyResult):
    squeeze_pressure: float  # GPa


def squeeze(subject, crystal):
    stress = subject.stress(scaled(crystal.primitive, 0.9 ** (1 / 3)))
    return Squeeze(float(-GPA_PER_EV_PER_A3 * stress[:3].mean()))


PRESSURE = Quantity(
    "squeeze_pressure",
    "pressure at 90% volume",
    "GPa",
    reference=ReferenceKey("The pressure at 90% of the relaxed volume, in GPa."),
    tolerance=Tolerance("elastic_constants", explore="compress"),
)
SQUEEZE = Property(Squeeze, squeeze, [PRESSURE], error_bars=True, labeller=True)
