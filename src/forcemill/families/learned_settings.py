"""The sections of the configuration that belong to the families snap and nn."""

from typing import Annotated, Literal

from msgspec import Meta, field

from forcemill.settings.kinds import Count, Element, NotNegative, Positive, Share
from forcemill.settings.section import Section

AngularFunction = tuple[Annotated[float, Meta(ge=1)], Annotated[float, Meta(ge=-1, le=1)], NotNegative]
"""zeta, lambda and eta."""


class BispectrumSettings(Section):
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


class SymmetryFunctionSettings(Section):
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


class DescriptorSettings(Section):
    """How the families snap and nn describe an atom's surroundings. Their cutoff is model.cutoff."""

    bispectrum: BispectrumSettings = field(default_factory=BispectrumSettings)
    symmetry_functions: SymmetryFunctionSettings = field(default_factory=SymmetryFunctionSettings)
    cache: str | None = ".descriptors"
    """The folder that keeps descriptors from one fit to the next, or null for none. It is safe to delete."""
    memory_mb: NotNegative = 500
    """Megabytes of descriptors that each rank holds in memory. The rest is read from the cache when
    needed."""


class SnapSettings(Section):
    """The family snap."""

    quadratic: bool = False
    """Whether an atom's energy is quadratic in its bispectrum, and not only linear."""
    ridge: NotNegative | None = None
    """The penalty on each squared coefficient, relative to the data's own weight on it. By default it is
    chosen by cross-validation on the training structures."""


class NetworkSettings(Section):
    """The family nn, one neural network for each element. It needs the extra of the same name."""

    descriptor: Literal["bispectrum", "symmetry-functions"] = "bispectrum"
    """The networks' input. LAMMPS runs networks on the bispectrum, and OpenKIM those on symmetry
    functions."""
    layers: Annotated[list[Annotated[int, Meta(ge=1, le=2048)]], Meta(min_length=1, max_length=16)] = field(
        default_factory=lambda: [32, 32]
    )
    """The width of each hidden layer."""
    activation: Literal["tanh", "sigmoid", "relu", "elu"] = "tanh"
    """The activation function of the hidden layers. LAMMPS has no elu, and relu makes forces jump."""
    committee: Annotated[int, Meta(ge=1, le=32)] = 4
    """Networks trained from different starts. Their mean is the potential, and their spread its
    uncertainty."""
    dropout: Share = 0
    """The share of hidden units dropped in training, the same for all atoms of a structure. Above 0, the
    spread over such masks is the uncertainty."""
    optimiser: Literal["adam", "lbfgs"] = "adam"
    """Adam on minibatches, or L-BFGS on all structures at once."""
    epochs: Count | None = None
    """Passes over the training structures; for lbfgs, iterations. By default there are enough for 6,000 steps
    of Adam, but at least 30 and at most 1,000; lbfgs takes 1,000."""
    batch_size: Count | None = None
    """Structures in one step of Adam. By default as many as hold about 250 atoms."""
    learning_rate: Annotated[float, Meta(gt=0, le=1)] = 0.005
    """Adam's largest step, from which it falls to zero along a cosine."""
    weight_decay: NotNegative = 0.05
    """How strongly the weights are pulled towards zero."""
    validation: Annotated[float, Meta(ge=0, le=0.5)] = 0.1
    """The share of the training structures set aside to choose the best epoch. With 0 the last one is
    kept."""
    patience: Count | None = None
    """Epochs without a lower cost on those structures after which training ends. By default, half of all."""
