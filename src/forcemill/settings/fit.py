"""The settings of the cost that a fit minimises."""

from typing import Literal

from msgspec import field

from forcemill.settings.kinds import Auto, Element, IfGiven, NotNegative, Positive
from forcemill.settings.section import Section


class WeightSettings(Section, frozen=True):
    """Factors on the sums of squared errors, as in potfit."""

    forces: NotNegative = 1
    """On each force component (eV/Å)."""
    energy: NotNegative | Auto | None = None
    """On each energy per atom (eV)."""
    stress: NotNegative | None = None
    """On each of six stress components (eV/Å³)."""
    elements: dict[Element, NotNegative] = {}
    """Further factors on the forces on an element's atoms."""
    per_atom_count: bool = False
    """Divide force errors by the number of atoms too, as KLIFF does."""


class RelativeSettings(Section, frozen=True):
    """Make errors relative, by dividing each by the given floor plus the size of its reference value."""

    forces: IfGiven[Positive] = None
    """In eV/Å; potfit's fweight is 0.1."""
    energy: IfGiven[Positive] = None
    """In eV/atom."""
    stress: IfGiven[Positive] = None
    """In eV/Å³."""


class StageSettings(Section, frozen=True):
    """One step of a fit in stages."""

    elements: IfGiven[list[Element]] = None
    """Use only the structures and functions that have no other elements."""
    groups: IfGiven[list[str]] = None
    """Use only these groups of structures (names or patterns)."""
    free: IfGiven[list[str]] = None
    """Vary only the parameters whose names match, such as `pair *`."""
    freeze: bool = False
    """Hold this stage's parameters in the stages that follow."""
    release: bool = False
    """Vary again what earlier stages froze."""


class FitSettings(Section, frozen=True):
    """What a fit minimises."""

    weights: WeightSettings = field(default_factory=WeightSettings)
    """Factors on the sums of squared errors, as in potfit. By default, energies and stresses get a fixed
    share whatever the size of the cells."""
    relative: RelativeSettings = field(default_factory=RelativeSettings)
    loss: Literal["squared", "huber", "soft_l1", "cauchy"] = "squared"
    """How an error counts. The last three give outliers less say."""
    loss_scale: Positive = 0.5
    """The weighted error, in eV/Å, from which a robust loss grows more slowly."""
    residual: str | None = None
    """`file.py:function`, called as `function(label, predicted, reference, about)` in place of predicted −
    reference."""
    smoothing: NotNegative | Auto = 1
    """Strength of the penalty on the curvature of splines. 1 is mild; 0 leaves knots without data
    undetermined."""
    l2: NotNegative = 0
    """Factor on the squared distance of the parameters from their start, each relative to its own size."""
    stages: list[StageSettings] = []
    """Fit in steps, each from the result of the one before. By default everything is fitted at once."""
    data_targets: bool | None = None
    """Also fit the lattice constants, elastic constants and defect energies that the data determine, and
    keep the crystal stable. By default this is on, unless you set `weights`, `relative` or `residual`."""
    discount_far_frames: bool | None = None
    """Give less weight to frames with huge energies, forces or stresses, in the fit, the search and the
    verdict. By default this is on, unless you set `weights`, `relative` or `residual`."""

    def automatic(self, choice: bool | None) -> bool:
        """Return a choice that, if left open, is on unless the user has defined the cost."""
        usual = self.weights == WeightSettings() and self.relative == RelativeSettings() and not self.residual
        return usual if choice is None else choice
