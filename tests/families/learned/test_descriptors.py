from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import needs
import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list
from hypothesis import given, settings
from hypothesis import strategies as st
from learned_models import ELEMENTS, FUNCTIONS, bispectrum, salt, salt_frame
from scipy.spatial.transform import Rotation

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame

VARIANTS = {
    "default": bispectrum(twojmax=8),
    "odd, with bonds below rmin0": bispectrum(twojmax=5, rmin0=2.5, bzero=False, rfac0=0.9),
    "chem": bispectrum(twojmax=3, chem=True, bnorm=True),
    "chem, wselfall": bispectrum(twojmax=3, chem=True, wselfall=True),
    "inner switch only": bispectrum(sinner=(2.5, 2.7), dinner=(0.3, 0.4), switch=False, bnorm=True),
}
EVERY = pytest.mark.parametrize("descriptor", [*VARIANTS.values(), FUNCTIONS], ids=[*VARIANTS, "symmetry"])


def values_of(descriptor, atoms):
    return descriptor.values(descriptor.environments(Frame.from_atoms(atoms)))


@pytest.mark.parametrize("name", VARIANTS)
def test_bispectrum_matches_compute_sna_atom(name, tmp_path):
    needs.package("lammps")
    from forcemill.engine.external.lammps.session import Session

    d = VARIANTS[name]
    words = [
        d.rcutfac,
        d.rfac0,
        d.twojmax,
        *d.radii,
        *d.weights,
        "rmin0",
        d.rmin0,
        "switchflag",
        int(d.switch),
    ]
    words += ["bzeroflag", int(d.bzero), "bnormflag", int(d.bnorm)]
    words += ["chem 2 0 1 wselfallflag", int(d.wselfall)] if d.chem else []
    words += ["switchinnerflag 1 sinner", *d.sinner, "dinner", *d.dinner] if d.sinner else []
    (tmp_path / "pair.in").write_text("pair_style zero 5\npair_coeff * *\n")
    with Session(tmp_path, ELEMENTS) as session:
        session.load(salt_frame())
        session.run(f"compute b all sna/atom {' '.join(map(str, words))}")
        session.run("compute used all reduce sum c_b[1]\nthermo_style custom c_used\nrun 0")
        order = np.argsort(session.driver.lmp.numpy.extract_atom("id")[: len(salt())])
        expected = session.driver.lmp.numpy.extract_compute("b", 1, 2)[order]
    assert np.abs(expected).max() > 1
    assert np.abs(values_of(d, salt()) - expected).max() < 1e-10


def textbook_functions(functions, atoms):
    """The published formulas, term by term, on ASE's neighbour list."""

    def cut(r):
        return (np.cos(np.pi * r / functions.cutoff) + 1) / 2 * (r < functions.cutoff)

    def radial(r):
        gaussians = [np.exp(-eta * (r - centre) ** 2) for eta, centre in functions.g2]
        return np.array([1.0, *gaussians, *np.cos(np.multiply(functions.g3, r))]) * cut(r)

    def angular(u, v):
        a, b, c = np.linalg.norm([u, v, u - v], axis=1)
        return [
            2 ** (1 - zeta)
            * max(1 + sign * (u @ v) / (a * b), 0) ** zeta
            * np.exp(-eta * (a * a + b * b + closed * c * c))
            * (cut(a) * cut(b) * (cut(c) if closed else 1))
            for closed, rows in ((1, functions.g4), (0, functions.g5))
            for zeta, sign, eta in rows
        ]

    centres, neighbours, vectors = neighbor_list("ijD", atoms, functions.cutoff)
    for atom in range(len(atoms)):
        bonds = list(zip(atoms.symbols[neighbours[centres == atom]], vectors[centres == atom], strict=True))
        sums = dict.fromkeys([*ELEMENTS, *map(frozenset, combinations_with_replacement(ELEMENTS, 2))], 0)
        for element, vector in bonds:
            sums[element] += radial(np.linalg.norm(vector))
        for (first, u), (second, v) in combinations(bonds, 2):
            sums[frozenset((first, second))] += np.array(angular(u, v))
        yield np.concatenate(list(sums.values()))


def test_symmetry_functions_match_the_published_formulas():
    assert np.abs(values_of(FUNCTIONS, salt()) - list(textbook_functions(FUNCTIONS, salt()))).max() < 1e-12


@EVERY
def test_derivatives_match_finite_differences(descriptor):
    atoms, rng = descriptor.environments(salt_frame()), np.random.default_rng(0)
    values, tangents = descriptor.differentiate(atoms)
    step = rng.normal(0, 1e-6, atoms.vectors.shape)
    above, below = (descriptor.values(replace(atoms, vectors=atoms.vectors + s)) for s in (step, -step))
    change = np.add.reduceat(np.einsum("bxk,bx->bk", tangents, step), atoms.first[:-1])
    assert np.array_equal(values, descriptor.values(atoms))
    assert np.abs(change - (above - below) / 2).max() < 1e-7 * np.abs(change).max()

    slopes = rng.normal(size=(len(atoms), 3, descriptor.size))
    expected = np.einsum("bxk,bmk->bxm", tangents, np.repeat(slopes, np.diff(atoms.first), axis=0))
    assert descriptor.gradients(atoms, slopes) == pytest.approx(expected, rel=1e-10, abs=1e-10)


@EVERY
@settings(max_examples=5)
@given(seed=st.integers(0, 1000), mirror=st.sampled_from([1, -1]))
def test_values_ignore_orientation_and_order(descriptor, seed, mirror):
    atoms, order = salt(seed), np.random.default_rng(seed).permutation(len(salt()))
    moved = atoms[order]
    moved.set_cell(mirror * Rotation.from_rotvec([seed, 1, 2]).apply(atoms.cell.array), scale_atoms=True)
    assert values_of(descriptor, moved) == pytest.approx(values_of(descriptor, atoms)[order], abs=1e-9)


@pytest.mark.parametrize("descriptor", [bispectrum(), VARIANTS["chem"], FUNCTIONS])
def test_atoms_at_the_cutoff_are_isolated(descriptor):
    for distance in (descriptor.reach - 1e-7, descriptor.reach + 1):
        atoms = descriptor.environments(Frame.from_atoms(Atoms("Na2", [(0, 0, 0), (0, 0, distance)])))
        values, tangents = descriptor.differentiate(atoms)
        assert np.abs(values).max() < 1e-10 and np.abs(tangents).max(initial=0) < 1e-5


def test_straight_angles_have_finite_derivatives():
    chain = Frame.from_atoms(Atoms("Na3", [(0, 0, 0), (1.1, 1.1, 1.1), (2.2, 2.2, 2.2)]))
    assert np.isfinite(FUNCTIONS.differentiate(FUNCTIONS.environments(chain))[1]).all()


@pytest.mark.parametrize(
    ("descriptor", "changes", "message"),
    [
        (bispectrum(), {"twojmax": 1000}, "twojmax is 1000"),
        (bispectrum(), {"radii": (0.5,)}, "2 elements have 1 radii"),
        (bispectrum(), {"rmin0": 5.0}, "not above both 0 and rmin0"),
        (bispectrum(), {"sinner": (1, 1), "dinner": (0, 1)}, "dinner must be positive"),
        (FUNCTIONS, {"g4": ((0.5, 1, 0),)}, "zeta from 1 up"),
        (FUNCTIONS, {"g2": ((1.0,),)}, "each G2 needs"),
    ],
)
def test_settings_that_the_kernels_cannot_take_are_refused(descriptor, changes, message):
    with pytest.raises(InputError, match=message):
        replace(descriptor, **changes)
