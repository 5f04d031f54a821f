"""Names for the types that every module passes around."""

from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
PathName = str | PathLike[str]

BOLTZMANN = 8.617333262e-5  # eV/K
GPA_PER_EV_PER_A3 = 160.21766208
