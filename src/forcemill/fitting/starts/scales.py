"""The lengths that a data set suggests: bond length, first shell, cutoff and knot spacing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches

_SAMPLED_ATOMS = 2000
_SEARCH = 8.0  # Å; wider than the cutoff of all but the largest atoms
# Four shells of a metal, without reaching far in open structures.
_NEIGHBOURS, _LONGEST_CUTOFF = 45, 2.3
_ANGULAR_SHARE = 0.78  # of the cutoff: two shells of a metal or of a tetrahedral solid
_KNOT_SPACING = 0.095  # of the bond length
_FIRST_KNOT = 0.88  # of the shortest distance, so that the natural end does not flatten the data


@dataclass(frozen=True)
class Scales:
    """All in Å."""

    bonds: dict[str, float]  # by element: the typical distance to an atom's nearest neighbour
    shortest: float
    first_shell: float  # where the first shell of neighbours has ended
    cutoff: float
    angular_cutoff: float
    spacing: float  # of knots

    @property
    def bond(self) -> float:
        return float(np.mean(list(self.bonds.values())))

    def radial_knots(self, cutoff: float, count: int | None = None) -> Floats:
        """Return even knots from just below the shortest distance."""
        first = _FIRST_KNOT * self.shortest
        if cutoff <= 1.05 * self.shortest:
            cause = (
                f"a cutoff of {cutoff:g} Å leaves no neighbours: the closest are {self.shortest:.2f} Å apart"
            )
            raise InputError(cause, place="model", remedy="raise it, or leave it out")
        return np.linspace(first, cutoff, count or max(4, round((cutoff - first) / self.spacing) + 1))


def measure_scales(
    frames: Sequence[Frame],
    elements: Sequence[str],
    cutoff: float | None = None,
    angular_cutoff: float | None = None,
    knots: int | None = None,
) -> Scales:
    """The cutoffs (Å) and the number of knots are chosen from the data, unless they are given."""
    sample = sample_of(frames, elements)
    closest, outermost, distances, kinds = _neighbourhoods(sample, elements, _SEARCH)
    if not len(closest):
        raise InputError(f"no two atoms come within {_SEARCH:g} Å", remedy="check that positions are in Å")
    if np.median(outermost) >= _SEARCH and (reach := _LONGEST_CUTOFF * float(np.median(closest))) > _SEARCH:
        closest, outermost, distances, kinds = _neighbourhoods(sample, elements, reach)
    by_element = (closest[kinds == index] for index in range(len(elements)))
    bond_of = {
        name: float(np.median(own if len(own) else closest))
        for name, own in zip(elements, by_element, strict=True)
    }
    bond = float(np.median(closest))

    natural = min(1.02 * float(np.median(outermost)), _LONGEST_CUTOFF * max(bond_of.values()))
    cutoff = cutoff or _rounded(natural)
    # The short range makes this pass over every frame cheap.
    near = (batch.bonds().distances for batch in batches(frames, elements, float(closest.min())))
    shortest = float(min(each.min(initial=closest.min()) for each in near))
    return Scales(
        bond_of,
        shortest,
        _end_of_first_shell(distances, bond),
        cutoff,
        angular_cutoff or min(cutoff, _rounded(_ANGULAR_SHARE * natural)),
        (cutoff - _FIRST_KNOT * shortest) / (knots - 1) if knots else _KNOT_SPACING * bond,
    )


def _neighbourhoods(frames: Sequence[Frame], elements: Sequence[str], reach: float) -> list[Floats]:
    """Return each atom's nearest and outermost neighbour, all distances, and each atom's species.

    An atom with no neighbour within ``reach`` is left out.
    """
    parts = []
    for batch in batches(frames, elements, reach):
        bonds = batch.bonds()
        counts = np.diff(bonds.first)
        table = np.full((batch.n_atoms, max(counts.max(), _NEIGHBOURS)), reach)
        table[np.arange(table.shape[1]) < counts[:, None]] = bonds.distances
        table = np.sort(table[counts > 0], axis=1)
        parts.append((table[:, 0], table[:, _NEIGHBOURS - 1], bonds.distances, batch.species[counts > 0]))
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def sample_of(frames: Sequence[Frame], elements: Sequence[str]) -> list[Frame]:
    """Return evenly spaced frames, and one more for each element that they miss."""
    chosen = list(frames[:: max(1, sum(map(len, frames)) // _SAMPLED_ATOMS)])
    for element in elements:
        if not any(element in frame.species for frame in chosen):
            chosen += [frame for frame in frames if element in frame.species][:1]
    return chosen


def _end_of_first_shell(distances: Floats, bond: float) -> float:
    """Return where a smoothed radial distribution is lowest, from 1.15 to 1.6 bond lengths."""
    counts, edges = np.histogram(distances, bins=100, range=(0.0, 2.5 * bond))
    r = (edges[1:] + edges[:-1]) / 2
    window = r[(r > 1.15 * bond) & (r < 1.6 * bond)]
    smoothed = np.exp(-(((window[:, None] - r) / (0.1 * bond)) ** 2)) @ (counts / r**2)
    return float(window[smoothed.argmin()])


def _rounded(length: float) -> float:
    return round(length * 20) / 20
