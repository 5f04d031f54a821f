"""The section ``descriptors`` of the configuration."""

from typing import Annotated

from msgspec import Meta, field

from forcemill.settings.kinds import Element, NotNegative, Positive
from forcemill.settings.section import Section

AngularFunction = tuple[Annotated[float, Meta(ge=1)], Annotated[float, Meta(ge=-1, le=1)], NotNegative]
"""zeta, lambda and eta."""


class BispectrumSettings(Section, frozen=True):
    """The bispectrum, with the keywords of LAMMPS's compute sna/atom."""

    twojmax: Annotated[int, Meta(ge=0, le=20)] = 8
    """The band limit. 6, 8 and 10 give 30, 55 and 91 components."""
    weights: dict[Element, float] = {}
    """The weight of a neighbour, by element. By default they fall evenly over the elements to half of the
    first, which tells the elements apart. The first is 1 or 0.3, whichever cross-validates better."""
    radii: dict[Element, Positive] = {}
    """Relative sizes, by element. A pair's cutoff is in proportion to the sum of its two radii, and the
    longest is model.cutoff. By default all are equal."""
    chem: bool = False
    """Whether each element has a neighbour density of its own. That multiplies the number of components by
    the cube of the number of elements."""


class SymmetryFunctionSettings(Section, frozen=True):
    """Behler's symmetry functions. If none is given, 44 are spread over the distances in the data."""

    g1: bool = False
    """Whether to include G1, the sum of the cutoff function."""
    g2: list[Annotated[list[NotNegative], Meta(min_length=2, max_length=2)]] = []
    """Gaussians of the distance, each as [eta in 1/Å², centre in Å]."""
    g3: list[float] = []
    """Cosines of the distance, each as kappa in 1/Å."""
    g4: list[AngularFunction] = []
    """Angular functions that decay with all three sides, each as [zeta, lambda, eta in 1/Å²]."""
    g5: list[AngularFunction] = []
    """Angular functions that decay with the two bonds only, each as [zeta, lambda, eta in 1/Å²]."""


class DescriptorSettings(Section, frozen=True):
    """How the families snap and nn describe an atom's surroundings. Their cutoff is model.cutoff."""

    bispectrum: BispectrumSettings = field(default_factory=BispectrumSettings)
    symmetry_functions: SymmetryFunctionSettings = field(default_factory=SymmetryFunctionSettings)
    cache: str | None = ".descriptors"
    """The folder that keeps descriptors from one fit to the next, or null for none. It is safe to delete."""
    memory_mb: NotNegative = 500
    """Megabytes of descriptors that each rank holds in memory. The rest is read from the cache when
    needed."""
