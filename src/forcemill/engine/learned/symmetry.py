"""Behler's symmetry functions G1 to G5, with the cosine cutoff function."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from forcemill._kernels import lib
from forcemill.engine.learned.environments import Descriptor, Struct, require


@dataclass(frozen=True)
class SymmetryFunctions(Descriptor):
    """Components: G1, G2 and G3 for each element of the neighbour, then G4 and G5 for each pair of elements.

    The formulas are in docs/reference/learned-models.md.
    """

    kind: ClassVar[str] = "symmetry-functions"
    cutoff: float  # Å
    g1: bool = False
    g2: tuple[tuple[float, float], ...] = ()  # eta (Å⁻²), centre (Å)
    g3: tuple[float, ...] = ()  # kappa (Å⁻¹)
    g4: tuple[tuple[float, float, float], ...] = ()  # zeta, lambda, eta (Å⁻²)
    g5: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        require(self.cutoff > 0, f"the cutoff is {self.cutoff} Å, which is not positive")
        require(self.size > 0, "there is no symmetry function")
        require(
            all(len(row) == 2 and row[0] >= 0 for row in self.g2),
            "each G2 needs an eta that is not negative, and a centre",
        )
        require(
            all(
                len(row) == 3 and row[0] >= 1 and abs(row[1]) <= 1 and row[2] >= 0
                for row in self.g4 + self.g5
            ),
            "each G4 and G5 needs a zeta from 1 up, a lambda from -1 to 1, and an eta that is not negative",
        )

    @property
    def reach(self) -> float:
        return self.cutoff

    @property
    def size(self) -> int:
        count = len(self.elements)
        radial, angular = bool(self.g1) + len(self.g2) + len(self.g3), len(self.g4) + len(self.g5)
        return count * radial + count * (count + 1) // 2 * angular

    def _kernel(self) -> tuple[Any, Struct]:
        return lib.fm_symmetry_functions, _plan(self)


@lru_cache(maxsize=32)
def _plan(settings: SymmetryFunctions) -> Struct:
    radial = [(0.0, 0.0, 0.0)] if settings.g1 else []
    radial += [(eta, centre, 0.0) for eta, centre in settings.g2]
    radial += [(0.0, 0.0, kappa) for kappa in settings.g3]
    shapes: dict[tuple[float, float], int] = {}
    decays: dict[tuple[float, bool], int] = {}
    angular = [
        (shapes.setdefault((zeta, sign), len(shapes)), decays.setdefault((eta, closed), len(decays)))
        for closed, functions in ((True, settings.g4), (False, settings.g5))
        for zeta, sign, eta in functions
    ]
    return Struct(
        "fm_symmetry_plan",
        cutoff=settings.cutoff,
        n_radial=len(radial),
        n_shapes=len(shapes),
        n_decays=len(decays),
        n_angular=len(angular),
        radial=np.array(radial, float),
        shapes=np.array(list(shapes), float),
        decays=np.array(list(decays), float),
        angular=np.array(angular, np.int32),
    )
