"""Checks that a structure is one at all, before any neighbour list is built for a fit."""

import numpy as np

from forcemill import limits
from forcemill.errors import InputError
from forcemill.frames import Frame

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
        "energy": (frame.energy, (), _LARGEST_LABEL),
    }
    for name, (values, shape, largest) in arrays.items():
        if values is not None and np.shape(values) != shape:
            raise error(f"the shape of its {name} is {np.shape(values)}, not {shape}", "check the file")
        if values is not None and not np.abs(values).max() < largest:
            raise error(f"its {name} cannot be right ({np.abs(values).max():g})")
    if min(frame.label_weights) < 0 or (frame.atom_weights is not None and frame.atom_weights.min() < 0):
        raise error("has a negative weight", "correct it")

    vectors = frame.cell[frame.pbc]
    if len(vectors) == 0:
        return
    products = vectors @ vectors.T
    squares = products.diagonal()
    measure = np.linalg.det(products)  # the square of the volume, area or length
    if not measure > 1e-14 * squares.prod():
        raise error(
            "is periodic, but its lattice vectors are missing or not independent",
            'give a vector for each periodic direction, or mark a molecule with pbc="F F F"',
        )
    shortest = float(np.sqrt(squares.min()))
    density = max(len(frame) / np.sqrt(measure) if len(vectors) == 3 else 0, max(shortest, 1e-30) ** -3)
    if density > limits.limit("atom_density"):
        what = f"its cell is too small (shortest vector {shortest:.3g} Å): {density:.3g} atoms per Å³"
        limits.check("atom_density", density, what, place=frame.origin)
