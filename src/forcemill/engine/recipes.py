"""Families: how functions of one variable combine into an energy.

A family lists kernels, and the role that each of a kernel's functions plays. Functions are indexed by
the elements of the central atom i, its neighbour j and a second neighbour k. That is a superset of
potfit's and LAMMPS's conventions: where they index more coarsely, entries hold the same function.
"""

from typing import Literal, NamedTuple


class Role(NamedTuple):
    arity: int  # elements in the index: (i,), (i, j) or (i, j, k)
    argument: Literal["distance", "density", "cosine", "difference", "none"]


ROLES = {
    "constant": Role(1, "none"),
    "pair": Role(2, "distance"),  # the same for (i, j) and (j, i)
    "density": Role(2, "distance"),  # what j gives to i
    "embedding": Role(1, "density"),
    "density2": Role(2, "distance"),
    "embedding2": Role(1, "density"),
    "dipole": Role(2, "distance"),
    "quadrupole": Role(2, "distance"),
    "radial": Role(2, "distance"),
    "angular": Role(3, "cosine"),  # in `embedding` kernels the same for (i, j, k) and (i, k, j)
    "attraction": Role(2, "distance"),
    "bond_order": Role(2, "density"),
    "reach": Role(3, "distance"),  # of r_ik
    "asymmetry": Role(3, "difference"),  # of r_ij − r_ik
}


class Piece(NamedTuple):
    kernel: str  # fm_kernel_<kernel> in ckernels/
    roles: tuple[str | None, ...]  # in the kernel's order; None leaves an optional one out


# E_i = ½ Σ_j pair(r_ij)
_PAIR = Piece("pair", ("pair",))
# E_i = constant
_CONSTANT = Piece("constant", ("constant",))
# E_i = embedding(Σ_j density(r_ij) + Σ_{j<k} radial(r_ij) radial(r_ik) angular(cos θ))
_EMBEDDING = Piece("embedding", ("embedding", "density", None, None))
_SECOND_BAND = Piece("embedding", ("embedding2", "density2", None, None))
_ANGULAR_EMBEDDING = Piece("embedding", ("embedding", "density", "radial", "angular"))
_ANGLES = Piece("embedding", (None, None, "radial", "angular"))
# E_i = ½ |Σ_j dipole(r_ij) d_ij|² + ½ |traceless part of Σ_j quadrupole(r_ij) d_ij ⊗ d_ij|²
_MULTIPOLES = Piece("multipole", ("dipole", "quadrupole"))
# E_i = ½ Σ_j attraction(r_ij) bond_order(Σ_{k≠j} reach(r_ik) angular(cos θ) asymmetry(r_ij − r_ik))
_BOND_ORDER = Piece("bond_order", ("attraction", "bond_order", "reach", "angular", "asymmetry"))

FAMILIES: dict[str, tuple[Piece, ...]] = {
    "constant": (_CONSTANT,),  # chemical potentials
    "core": (_PAIR,),
    "pair": (_PAIR,),
    "eam": (_PAIR, _EMBEDDING),
    "tbeam": (_PAIR, _EMBEDDING, _SECOND_BAND),
    "adp": (_PAIR, _EMBEDDING, _MULTIPOLES),
    "meam": (_PAIR, _ANGULAR_EMBEDDING),
    "tbmeam": (_PAIR, _ANGULAR_EMBEDDING, _SECOND_BAND),
    "ang": (_PAIR, _ANGLES),
    "sw": (_PAIR, _ANGLES),
    "tersoff": (_PAIR, _BOND_ORDER),
    "tersoff-mod": (_PAIR, _BOND_ORDER),
    "coulomb": (_PAIR, _CONSTANT),  # damped charges and their self energy
}
FIXED_FORMS = ("sw", "tersoff", "tersoff-mod")  # engine.covalent gives their formulas


def roles_of(family: str) -> list[str]:
    """Return the family's roles, in the order of ``ROLES``."""
    used = {role for piece in FAMILIES[family] for role in piece.roles}
    return [role for role in ROLES if role in used]
