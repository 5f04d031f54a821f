"""Small expansions with random coefficients, which use every kind of function."""

from itertools import combinations_with_replacement

import numpy as np
from ase.build import bulk

from forcemill.engine.learned.ace.basis import AceBasis, Label, Shell
from forcemill.engine.learned.ace.coupling import independent_middles, twins_of
from forcemill.engine.learned.ace.radial import RadialBase
from forcemill.engine.learned.ace.term import AceTerm, named
from forcemill.engine.potential import Potential

ELEMENTS = ("Nb", "W", "Mo", "Ta")


def random_ace(count=1, embedded=False, base="SBessel", each_rank=12):
    rng = np.random.default_rng(count)
    shells = [
        Shell(degree, n, channel) for degree in range(4) for n in range(2) for channel in range(min(count, 2))
    ]
    labels = [Label((Shell(0, n, channel),), 0, n % count) for n in range(3) for channel in range(count)]
    for rank in (2, 3, 4):
        possible = [
            Label(chosen, middle, int(rng.integers(count)))
            for chosen in combinations_with_replacement(shells, rank)
            for middle in independent_middles(tuple(each.degree for each in chosen), twins_of(chosen))
        ]
        labels += [possible[k] for k in sorted(rng.permutation(len(possible))[:each_rank])]
    begin = rng.uniform(1.2, 1.5, (count, count))
    inner = np.stack([begin + begin.T - 1.3, np.full_like(begin, 2.6)], axis=2)
    channels = np.vstack([np.ones(count), rng.normal(size=(count - 1, count))])
    mixing = 0.3 * rng.normal(size=(3, 6)), 0.3 * rng.normal(size=(4, 2, 6))
    basis = AceBasis(ELEMENTS[:count], RadialBase(base, 6, 4.6, 2.0), inner, *mixing, channels, tuple(labels))
    term = AceTerm.of(basis, rng.normal(size=len(labels)))
    if embedded:
        second = basis.with_labels(labels[::5])
        values = named("density", 3 * rng.normal(size=len(second.labels)))
        term = AceTerm(basis, term.coefficients, second, values, named("amplitude", rng.normal(size=count)))
    return Potential(basis.elements, [term])


def alloy(elements, repeat=2, seed=0):
    """Return rattled bcc. One cell of it is smaller than the cutoff."""
    atoms = bulk("W", a=3.2, cubic=True).repeat(repeat)
    atoms.symbols = [elements[(k + k // 4) % len(elements)] for k in range(len(atoms))]
    atoms.rattle(0.2, seed=seed)
    return atoms
