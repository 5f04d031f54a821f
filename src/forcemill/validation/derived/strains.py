"""Finite strain, and the polynomials in it that a crystal's symmetry allows.

Strain is Eulerian, as in Birch's equation of state, since the series in it converges fastest. Tensors are
vectors in Mandel's notation, in which rotations are orthogonal.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import factorial

from forcemill.base.arrays import Floats, Ints
from forcemill.validation.crystals.cells import VOIGT_PAIRS

MANDEL = np.sqrt([1.0, 1, 1, 2, 2, 2])
HYDROSTATIC = np.array([1.0, 1, 1, 0, 0, 0])
_ROWS, _COLUMNS = np.transpose(VOIGT_PAIRS)
_PLACES = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def as_vector(tensor: Floats) -> Floats:
    return np.asarray(tensor[..., _ROWS, _COLUMNS] * MANDEL)


def as_tensor(vector: Floats) -> Floats:
    return np.asarray((vector / MANDEL)[..., _PLACES])


def strain_of(deformation: Floats) -> Floats:
    """Return the strains (..., 6) of deformations (..., 3, 3) that act on rows."""
    return as_vector(np.eye(3) - np.linalg.inv(deformation @ np.swapaxes(deformation, -1, -2))) / 2


def stretch_of(strain: Floats) -> Floats:
    """Invert ``strain_of``, without a rotation."""
    values, axes = np.linalg.eigh(np.eye(3) - 2 * as_tensor(strain))
    return np.asarray(axes / np.sqrt(values) @ axes.T)


def conjugate_stress(stress: Floats, deformation: Floats) -> Floats:
    """Return dE/d(strain) over the present volume, for Cauchy stresses (..., 6) in Voigt's order."""
    return as_vector(deformation @ stress[..., _PLACES] @ np.swapaxes(deformation, -1, -2))


def strain_rotations(rotations: Floats) -> Floats:
    """Return the matrices (operations, 6, 6) by which rotations act on strains."""
    units = as_tensor(np.eye(6))
    return np.swapaxes(as_vector(np.einsum("gij,sjk,glk->gsil", rotations, units, rotations)), 1, 2)


class Invariants:
    """An orthonormal basis of the symmetric polynomials of the strain, from degree 1 up."""

    def __init__(self, rotations: Floats, highest: int) -> None:
        turns = strain_rotations(rotations)
        turns = turns[np.unique(turns.round(6) + 0.0, axis=0, return_index=True)[1]]
        points = np.random.default_rng(0).normal(size=(200, 6))
        self._bases = {}
        for degree in range(1, highest + 1):
            mean = np.mean([_monomials(points @ turn.T, degree) for turn in turns], axis=0)
            projector = np.linalg.lstsq(_monomials(points, degree), mean)[0]
            values, vectors = np.linalg.eigh((projector + projector.T) / 2)
            self._bases[degree] = vectors[:, values > 0.5]
        self.degrees = np.concatenate([[degree] * basis.shape[1] for degree, basis in self._bases.items()])
        units = np.eye(6)
        self.slopes = self.gradients(np.zeros((1, 6)))[0]  # (6, terms), at zero strain
        self.curvatures = self.gradients(units) * (self.degrees == 2)  # (6, 6, terms)

    @staticmethod
    def of(rotations: Floats) -> "Invariants":
        """Return them up to the fourth degree, or to the third if little symmetry makes them too many."""
        return _invariants((rotations.round(9) + 0.0).tobytes())

    def values(self, strains: Floats) -> Floats:
        """(cells, terms)."""
        return np.hstack([_monomials(strains, degree) @ basis for degree, basis in self._bases.items()])

    def gradients(self, strains: Floats) -> Floats:
        """(cells, 6, terms)."""
        blocks = [
            np.tensordot(_monomials(strains, degree - 1), _derivatives(degree) @ basis, axes=1)
            for degree, basis in self._bases.items()
        ]
        return np.concatenate(blocks, axis=2)


@cache
def _invariants(packed: bytes) -> Invariants:
    rotations = np.frombuffer(packed).reshape(-1, 3, 3)
    return Invariants(rotations, 4 if len(rotations) >= 8 else 3)


@cache
def _powers(degree: int) -> tuple[Ints, Floats]:
    """Return the exponents of each monomial, and the factor that makes rotations mix them orthogonally."""
    choices = combinations_with_replacement(range(6), degree)
    powers = np.array([np.bincount(np.array(choice, dtype=int), minlength=6) for choice in choices])
    return powers, np.sqrt(factorial(degree) / factorial(powers).prod(axis=1))


def _monomials(strains: Floats, degree: int) -> Floats:
    powers, factors = _powers(degree)
    table = strains[:, :, None] ** np.arange(degree + 1)
    return np.asarray(table[:, np.arange(6), powers].prod(axis=2) * factors)


@cache
def _derivatives(degree: int) -> Floats:
    """Return each monomial's gradient in those of one degree less: (lower monomials, 6, monomials)."""
    (powers, factors), (lower, lower_factors) = _powers(degree), _powers(degree - 1)
    raised = (lower[:, None, None] + np.eye(6, dtype=int)[:, None] == powers).all(axis=3)
    return np.asarray(raised * powers.T * factors / lower_factors[:, None, None])
