"""The atomic cluster expansion as LAMMPS's ``pair_style pace`` holds it.

The fields are those of a .yace file.
"""

from math import isfinite
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from forcemill.base.arrays import Floats
from forcemill.engine.learned.ace.basis import HIGHEST_DEGREE
from forcemill.engine.learned.ace.radial import RadialBase
from forcemill.engine.learned.environments import require

Count = Annotated[int, Meta(ge=0)]
Length = Annotated[float, Meta(ge=0, le=1e3)]  # Å
Degree = Annotated[int, Meta(ge=0, le=HIGHEST_DEGREE)]


class Embedding(Struct, forbid_unknown_fields=True):
    """An atom's energy is Σ factor · density^exponent, faded out as its core density nears the cutoff."""

    ndensity: Annotated[int, Meta(ge=1)]
    FS_parameters: list[float]  # a factor and an exponent for each density
    npoti: Literal["FinnisSinclair", "FinnisSinclairShiftedScaled"]
    rho_core_cutoff: float
    drho_core_cutoff: float


class Bond(Struct, forbid_unknown_fields=True):
    nradmax: Count
    lmax: Degree
    nradbasemax: Count
    radbasename: str
    radparameters: Annotated[list[float], Meta(min_length=1)]
    radcoefficients: list[list[list[float]]]  # [n][l][base function]
    prehc: float  # the core repulsion is prehc · exp(−lambdahc r²)/r
    lambdahc: float
    rcut: Length
    dcut: Length
    rcut_in: Length = 0.0
    dcut_in: Length = 0.0
    inner_cutoff_type: Literal["density", "distance", "zbl"] = "density"

    @property
    def base(self) -> RadialBase:
        return RadialBase(self.radbasename, self.nradbasemax, self.rcut, self.radparameters[0], self.dcut)

    @property
    def mixing(self) -> Floats:
        return np.array(self.radcoefficients, float).reshape(self.nradmax, self.lmax + 1, self.nradbasemax)


class Product(Struct, forbid_unknown_fields=True):
    """The real part of a sum of products of complex moments, which differ only in their m."""

    mu0: Count  # the central element
    rank: Annotated[int, Meta(ge=1, le=12)]
    ndensity: Count
    num_ms_combs: Count
    mus: list[Count]
    ns: list[Annotated[int, Meta(ge=1)]]  # for rank 1, of a base function
    ls: list[Degree]
    ms_combs: list[int]  # [combination][factor]
    ctildes: list[float]  # [combination][density]


class PaceModel(Struct, forbid_unknown_fields=True):
    elements: Annotated[list[str], Meta(min_length=1)]
    E0: list[float]  # eV
    embeddings: list[Embedding]  # by central element
    bonds: list[list[Bond]]  # by central element and neighbour
    functions: list[list[Product]]  # by central element

    def check(self) -> None:
        count = len(self.elements)
        require(len(set(self.elements)) == count, "an element is listed twice")
        lengths = {
            len(self.E0),
            len(self.embeddings),
            len(self.functions),
            len(self.bonds),
            *map(len, self.bonds),
        }
        require(lengths == {count}, "E0, embeddings, bonds and functions must each cover all elements")
        numbers = list(self.E0)
        for centre, embedding in enumerate(self.embeddings):
            require(
                len(embedding.FS_parameters) >= 2 * embedding.ndensity,
                "FS_parameters needs a factor and an exponent for each density",
            )
            numbers += [*embedding.FS_parameters, embedding.rho_core_cutoff, embedding.drho_core_cutoff]
            for bond in self.bonds[centre]:
                shape = [[len(row) for row in block] for block in bond.radcoefficients]
                require(
                    len(shape) == bond.nradmax
                    and all(block == [bond.base.count] * (bond.lmax + 1) for block in shape),
                    "radcoefficients does not have the shape that nradmax, lmax and nradbasemax give",
                )
                numbers += [bond.mixing.sum(), bond.prehc, bond.lambdahc, bond.base.parameter]
            for number, product in enumerate(self.functions[centre], 1):
                cause = f"function {number} of {self.elements[centre]} has indices or lengths that do not fit"
                require(self._holds(centre, product), cause)
                numbers.append(sum(product.ctildes))
        require(all(map(isfinite, numbers)), "a coefficient is not finite")

    def _holds(self, centre: int, product: Product) -> bool:
        rank, combinations, bonds = product.rank, product.num_ms_combs, self.bonds[centre]
        return (
            (product.mu0, product.ndensity) == (centre, self.embeddings[centre].ndensity)
            and len(product.mus) == len(product.ns) == len(product.ls) == rank
            and len(product.ms_combs) == combinations * rank
            and len(product.ctildes) == combinations * product.ndensity
            and max(product.mus) < len(bonds)
            and all(abs(m) <= product.ls[place % rank] for place, m in enumerate(product.ms_combs))
            and all(
                n <= bonds[mu].nradmax and degree <= bonds[mu].lmax
                if rank > 1
                else n <= bonds[mu].nradbasemax and degree == 0
                for mu, n, degree in zip(product.mus, product.ns, product.ls, strict=True)
            )
        )
