"""The section ``nn`` of the configuration."""

from typing import Annotated, Literal

from msgspec import Meta, field

from forcemill.settings.kinds import Count, NotNegative, Share
from forcemill.settings.section import Section


class NetworkSettings(Section, frozen=True):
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
