"""The ladder of bases: all functions in one order, from the smoothest on, so that each basis is
a beginning."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import log2

from forcemill.engine.learned.ace.basis import Label, Shell
from forcemill.engine.learned.ace.coupling import independent_middles, twins_of

PAIR_FUNCTIONS, RADIAL_FUNCTIONS, HIGHEST_DEGREE = 12, 8, 7
# What each factor adds to a function's level, and each step in its radial function and its degree.
_PER_FACTOR, _PER_RADIAL, _PER_DEGREE = 1.5, 1.25, 0.8
_PER_CHANNEL, _PER_COPY = 0.5, 0.5  # for each doubling of the number of elements
_HIGHEST_LEVEL = 60


@cache
def ladder(elements: int, factors: int, count: int) -> tuple[Label, ...]:
    """Return the first ``count`` functions of at most so many factors, or all that there are."""
    found: list[tuple[float, Label]] = []
    for highest in range(2, _HIGHEST_LEVEL):
        found = [*_pairs(elements), *_products(elements, factors, highest)]
        if sum(level <= highest for level, _ in found) >= count:
            break
    # Labels that differ only in their centre stay together, since the kernels compute them once.
    found.sort(key=lambda each: (round(each[0], 6), len(each[1].shells), each[1]))
    return tuple(label for _, label in found[:count])


def with_all_triplets(labels: Sequence[Label], degrees: int = 5, radials: int = 6) -> tuple[Label, ...]:
    """Add the three-body terms that let a fit combine the radial functions of each degree freely."""
    triplets = (
        Label((Shell(degree, first, 0), Shell(degree, second, 0)))
        for degree in range(degrees)
        for second in range(radials)
        for first in range(second + 1)
    )
    return tuple(dict.fromkeys([*labels, *triplets]))


def _pairs(elements: int) -> Iterator[tuple[float, Label]]:
    for radial in range(PAIR_FUNCTIONS):
        for centre in range(elements):
            for channel in range(centre, elements):  # a pair's energy is the same from both ends
                yield radial / 2 + 1, Label((Shell(0, radial, channel),), 0, centre)


def _products(elements: int, factors: int, highest: float) -> Iterator[tuple[float, Label]]:
    """LAMMPS holds a copy of a function for each element of each neighbour, so factors cost
    more in alloys."""
    base, per_channel = _PER_FACTOR + _PER_COPY * log2(elements), _PER_CHANNEL * log2(elements)
    shells = [
        (base + _PER_RADIAL * radial + _PER_DEGREE * degree + per_channel * bool(channel), shell)
        for degree in range(HIGHEST_DEGREE + 1)
        for radial in range(RADIAL_FUNCTIONS)
        for channel in range(elements)
        for shell in [Shell(degree, radial, channel)]
    ]
    shells.sort()

    def extended(chosen: tuple[Shell, ...], level: float, first: int) -> Iterator[tuple[float, Label]]:
        if len(chosen) > 1:
            own = tuple(sorted(chosen))
            for middle in independent_middles(tuple(shell.degree for shell in own), twins_of(own)):
                for centre in range(elements):
                    yield level + per_channel * bool(centre), Label(own, middle, centre)
        for place in range(first, len(shells) if len(chosen) < factors else 0):
            if level + shells[place][0] > highest:
                break
            yield from extended((*chosen, shells[place][1]), level + shells[place][0], place)

    return extended((), -2 * (base - _PER_FACTOR), 0)
