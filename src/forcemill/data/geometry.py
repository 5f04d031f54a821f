"""Checks that a structure is one at all, before any neighbour list is built for a fit."""

import math
from functools import lru_cache

import numpy as np

from forcemill.base import limits
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame

_FARTHEST = 1e8  # Å
_LARGEST_LABEL = 1e15


def check_frame(frame: Frame) -> None:
    """Refuse arrays of the wrong shape, absurd numbers, and a cell that is flat or tiny."""

    def error(cause: str, remedy: str = "check the file and its units") -> InputError:
        return InputError(cause, place=frame.origin, remedy=remedy)

    if len(frame) == 0:
        raise error("has no atoms", "remove the frame")
    arrays = {
        "positions": (frame.positions, (len(frame), 3), _FARTHEST),
        "lattice vectors": (frame.cell, (3, 3), _FARTHEST),
        "forces": (frame.forces, (len(frame), 3), _LARGEST_LABEL),
        "stress": (frame.stress, (6,), _LARGEST_LABEL),
    }
    for name, (values, shape, largest) in arrays.items():
        if values is not None and values.shape != shape:
            raise error(f"the shape of its {name} is {values.shape}, not {shape}", "check the file")
        if values is not None and not np.abs(values).max() < largest:
            raise error(f"its {name} cannot be right ({np.abs(values).max():g})")
    if not abs(frame.energy or 0) < _LARGEST_LABEL:
        raise error(f"its energy cannot be right ({frame.energy:g})")
    if min(frame.label_weights) < 0 or (frame.atom_weights is not None and frame.atom_weights.min() < 0):
        raise error("has a negative weight", "correct it")

    density = _density(frame.cell[frame.pbc].astype(float).tobytes(), len(frame))
    if density is None:
        raise error(
            "is periodic, but its lattice vectors are missing or not independent",
            'give a vector for each periodic direction, or mark a molecule with pbc="F F F"',
        )
    what = f"its cell is too small (are the lengths in Å?): it comes to {density:.3g} atoms per Å³"
    limits.check("atom_density", density, what, place=frame.origin)


@lru_cache(maxsize=1)
def _density(periodic_vectors: bytes, atoms: int) -> float | None:
    """Return the atoms per Å³, or if more, those of a cube on the shortest vector. None for a flat cell."""
    vectors = np.frombuffer(periodic_vectors).reshape(-1, 3)
    if len(vectors) == 0:
        return 0.0
    products = vectors @ vectors.T
    squares = products.diagonal().tolist()
    measure = float(np.linalg.det(products))  # the square of the volume, area or length
    if not measure > 1e-14 * math.prod(squares):
        return None
    return float(
        max(atoms / math.sqrt(measure) if len(vectors) == 3 else 0, max(min(squares), 1e-60) ** -1.5)
    )
