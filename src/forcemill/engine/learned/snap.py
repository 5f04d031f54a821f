"""SNAP: an atom's energy is linear or quadratic in its bispectrum.

Thompson et al., J. Comput. Phys. 285, 316 (2015); Wood and Thompson, J. Chem. Phys. 148, 241721 (2018).
"""

from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.environments import require
from forcemill.engine.learned.linear import LinearTerm


class SnapTerm(LinearTerm[Bispectrum]):
    family = "snap"

    def __post_init__(self) -> None:
        require(isinstance(self.descriptor, Bispectrum), "SNAP needs the bispectrum")
        super().__post_init__()

    @property
    def _descriptor_in_words(self) -> str:
        return f"twojmax {self.descriptor.twojmax}"
