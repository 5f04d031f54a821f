from collections import Counter

import numpy as np
import pytest
from ase.build import bulk
from ase.neighborlist import neighbor_list

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement import geometry
from forcemill.refinement.cells import starting_cells

MAGNESIA = bulk("MgO", "rocksalt", a=4.2, cubic=True)
METALS = {"Ni": bulk("Ni", cubic=True), "Al": bulk("Al", cubic=True)}


@pytest.fixture
def random():
    return np.random.default_rng(0)


def shortest(atoms):
    return neighbor_list("d", atoms, 4.0).min()


def test_shortest_distances_are_found_by_pair():
    found = geometry.shortest_distances(Frame.from_atoms(bulk("MgO", "rocksalt", a=4.2)))
    assert found == pytest.approx({"Mg-O": 2.1, "Mg-Mg": 4.2 / 2**0.5, "O-O": 4.2 / 2**0.5})


@pytest.mark.parametrize(
    ("crystal", "most", "count", "reach"),
    [
        (bulk("Cu", a=1, cubic=True), 32, 32, 2),
        (bulk("Cu", a=1, cubic=True), 8, 8, 2**0.5),
        (bulk("Cu", a=1), 4, 4, 1),
        (bulk("Mo", a=1, cubic=True), 20, 16, 2),
        (bulk("Mg", a=1, c=1.6), 36, 36, 3),
        (bulk("Si", a=1, cubic=True), 2, 8, 1),
    ],
)
def test_supercells_are_compact(crystal, most, count, reach):
    cell = geometry.supercell(crystal, most)
    assert len(cell) == count
    assert cell.get_volume() / count == pytest.approx(crystal.get_volume() / len(crystal))
    assert cell.cell.minkowski_reduce()[0].lengths().min() == pytest.approx(reach)


def test_an_interstitial_in_fcc_takes_the_octahedral_hole(random):
    atoms = geometry.with_interstitial(bulk("Cu", a=3.6, cubic=True) * 2, random)
    assert len(atoms) == 33
    # The hole is 1.8 Å wide, and its neighbours then make some room.
    assert np.sort(atoms.get_distances(32, range(32), mic=True))[:7] == pytest.approx(
        [2.05] * 6 + [3.1], abs=0.15
    )


def test_ionic_crystals_stay_neutral(random):
    cell = MAGNESIA * (2, 2, 1)
    assert Counter(geometry.with_vacancy(cell, random).symbols) == {"Mg": 15, "O": 15}
    assert Counter(geometry.with_interstitial(cell, random).symbols) == {"Mg": 16, "O": 16}
    assert not geometry.can_swap(cell, ["Mg", "O"])
    mixed = geometry.swapped(cell, random, ["Ca", "Mg", "O"], {"Ca": 20, "Mg": 9, "O": 9})
    assert Counter(mixed.symbols)["O"] == 16
    assert "Ca" in mixed.symbols


@pytest.mark.parametrize("crystal", [METALS["Al"], bulk("Mg"), bulk("Mo"), MAGNESIA])
@pytest.mark.parametrize("face", [(1, 1, 1), (1, 0, 0), (1, 1, 0)])
def test_slabs_have_vacuum_and_bulk_bonds(crystal, face):
    slab = geometry.slab(crystal, face, 32)
    assert 12 <= len(slab) <= 32
    assert slab.cell[2, 2] - np.ptp(slab.positions[:, 2]) == pytest.approx(10)
    assert shortest(slab) == pytest.approx(shortest(crystal))


def test_an_alloy_has_its_composition_and_vegards_volume(random):
    volumes = geometry.atomic_volumes(list(METALS.values()), ["Al", "Ni"])
    atoms = geometry.alloy(METALS["Al"] * 2, random, {"Ni": 3, "Al": 1}, volumes)
    assert Counter(atoms.symbols) == {"Ni": 24, "Al": 8}
    assert atoms.get_volume() == pytest.approx(6 * METALS["Ni"].get_volume() + 2 * METALS["Al"].get_volume())


def test_a_violent_rattle_makes_no_overlap(random):
    assert shortest(geometry.rattled(MAGNESIA * 2, random, 1.0)) >= 0.7 * 2.1


def test_starting_cells_cover_volumes_elements_and_electron_temperatures():
    config = complete({"starting_cells": {"count": 13}, "explore": {"electron_temperatures": [300, 9000]}})
    frames = starting_cells(config, METALS)
    assert Counter(frame.group for frame in frames) == {"start-Ni": 7, "start-Al": 6}
    assert {(len(frame), frame.energy, frame.te) for frame in frames} == {(32, None, 300), (32, None, 9000)}
    assert sum(len(set(frame.species)) == 2 for frame in frames) == 4
    volumes = [frame.volume for frame in frames[7:]]
    assert max(volumes) / min(volumes) == pytest.approx((1.05 / 0.95) ** 3, rel=0.1)
    assert np.array_equal(frames[3].positions, starting_cells(config, METALS)[3].positions)


def test_starting_cells_keep_to_the_budget():
    assert len(starting_cells(complete({"select": {"total": 5}}), METALS)) == 5
    with pytest.raises(InputError, match=r"select\.total: 3 starting cells are too few"):
        starting_cells(complete({"select": {"total": 3}}), METALS)
