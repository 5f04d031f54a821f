"""Names for the types that every module passes around."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
PathName = str | PathLike[str]
Settings = Mapping[str, Any]
"""The configuration or a section of it: checked against the schema, with every default filled in."""

BOLTZMANN = 8.617333262e-5  # eV/K
GPA_PER_EV_PER_A3 = 160.21766208
