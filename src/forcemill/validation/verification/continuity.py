"""Steps in the energy or the forces as an atom crosses a cutoff."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES
from forcemill.validation.verification.identities import OPEN, Compute, Response

_ACROSS = 1e-9  # Å to either side of a cutoff
_NOTHING = 1e-11  # eV and eV/Å; rounding
_SCAN = 40  # points
_INNERMOST = 0.5  # Å
# The resting neighbour is far enough round that only the centre is near the moving atom.
_ASIDE = np.array([np.cos(np.radians(125)), np.sin(np.radians(125)), 0.0])


class CutoffStep(NamedTuple):
    where: str
    energy: float  # eV
    force: float  # eV/Å, the largest change of a component


def steps(compute: Compute, potential: Potential, elements: Sequence[str]) -> Iterator[CutoffStep]:
    """Yield the steps at every cutoff, for each pair of elements, alone and with a third atom.

    Cutoffs are those of the potential's functions, and the distance at which the pair is seen to let go.
    """
    from ase.data import atomic_numbers, covalent_radii

    stated = {
        each.function.cutoff for each in potential.functions() if ROLES[each.role].argument == "distance"
    }
    reach = potential.cutoff
    for centre, mover in product(elements, repeat=2):
        bond = min(2 * covalent_radii[atomic_numbers.get(centre, 26)], 0.75 * reach)
        for resting in (None, bond):
            at = partial(_at, compute, centre, mover, resting)
            for cutoff in sorted(each for each in {*stated, _letting_go(at, reach)} if each > _INNERMOST):
                inside, outside = at(cutoff - _ACROSS), at(cutoff + _ACROSS)
                work = _ACROSS * (inside.forces[1, 0] + outside.forces[1, 0])
                yield CutoffStep(
                    f"{centre}-{mover}{' beside a third atom' * bool(resting)} at {cutoff:.4f} Å",
                    abs(outside.energy - inside.energy + work),
                    float(np.abs(outside.forces - inside.forces).max()),
                )


def _at(compute: Compute, centre: str, mover: str, resting: float | None, distance: float) -> Response:
    species, positions = [centre, mover], [np.zeros(3), np.array([distance, 0.0, 0.0])]
    if resting:
        species.append(centre)
        positions.append(resting * _ASIDE)
    return compute(Frame(tuple(species), np.array(positions), np.zeros((3, 3)), OPEN))


def _letting_go(at: partial[Response], reach: float) -> float:
    """Return the longest distance at which the moving atom is felt, or 0."""
    apart = at(2 * reach + 1).energy

    def felt(distance: float) -> bool:
        result = at(distance)
        return bool(max(abs(result.energy - apart), np.abs(result.forces[1]).max()) > _NOTHING)

    distances = np.linspace(reach + 1e-3, _INNERMOST, _SCAN)
    for outer, inner in pairwise(distances):
        if felt(inner):
            while outer - inner > _ACROSS / 2:
                middle = (inner + outer) / 2
                inner, outer = (middle, outer) if felt(middle) else (inner, middle)
            return float(inner)
    return 0.0
