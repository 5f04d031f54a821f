"""Crystals from the configuration, and guessed from reference frames."""

import re

import numpy as np
import pytest
from ase.build import bulk, fcc111, make_supercell
from pytest import approx
from scipy.spatial.transform import Rotation

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.validation.configured import choose_crystals, read_crystals
from forcemill.validation.crystals.cells import deformed, shortest_distance, supercell, symmetry
from forcemill.validation.crystals.ground_state import likely_ground_states
from forcemill.validation.crystals.named import checked_crystal
from forcemill.validation.crystals.prototypes import PROTOTYPES, build_prototype, reduced_composition


def crystals(*entries):
    return read_crystals(complete({"crystals": list(entries)}).crystals)


@pytest.mark.parametrize("name", PROTOTYPES)
def test_prototypes_have_their_symmetry_and_composition(name):
    composition = dict(zip(("O", "Sr", "Ti"), PROTOTYPES[name].ratio, strict=False))
    atoms = build_prototype(name, composition)
    assert symmetry(atoms).number == PROTOTYPES[name].space_group
    assert reduced_composition(atoms.symbols) == composition


def test_descriptions_and_files(tmp_path):
    bulk("Mg").write(path := tmp_path / "my Mg.cif")
    entries = [
        {"formula": "AlNi3", "structure": "L1_2", "a": 3.57},
        {"formula": "Si"},
        {"formula": "Si"},
        str(path),
        {"formula": "GaN", "structure": "Wurtzite", "a": 3.19, "c": 5.19, "name": "../nitride"},
    ]
    found = crystals(*entries)
    assert list(found) == ["AlNi3-L1_2", "Si", "Si-2", "my_Mg", "nitride"]
    assert found["AlNi3-L1_2"].get_chemical_symbols() == ["Al", "Ni", "Ni", "Ni"]
    assert found["Si"].cell.lengths() == approx([5.43] * 3)
    assert found["my_Mg"].cell.cellpar() == approx(bulk("Mg").cell.cellpar())
    assert shortest_distance(found["nitride"]) == approx(1.95, abs=0.01)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            {"formula": "Cu", "structure": "fccc"},
            "crystals[0]: unknown structure 'fccc'; did you mean 'fcc'?",
        ),
        ({"formula": "NiAl", "structure": "l12"}, "in the ratio 3:1; use b1, b2"),
        ({"formula": "NiAl"}, "NiAl has no structure; add one of b1"),
        ({"formula": "Xy", "structure": "fcc"}, "'Xy' is not a chemical formula"),
        ({"formula": "cu", "structure": "fcc"}, "'cu' is not a chemical formula"),
        ({"formula": "", "structure": "fcc"}, "'' is not a chemical formula"),
        ({"structure": "fcc"}, "neither file nor formula"),
        ({"formula": "Cu", "a": 0.361}, "give the lattice constants in Å"),
        ({"formula": "Cu", "a": 361}, "give the lattice constants in Å"),
        ({"formula": "Cu", "a": 3.6, "c": 4}, "fcc is cubic"),
        ({"file": "POSCAR", "a": 3}, "both file and a"),
        ({"file": "no-such-file"}, "no-such-file"),
        ({"formula": "Cu", "fit": {"bulk_modulus": 1}}, "add reference.bulk_modulus"),
        ({"formula": "Cu", "reference": {"structure_energies": {"b2": 0.1}}}, "use one of: fcc, bcc"),
        ({"formula": "Cu", "reference": {"elastic_constants": {"C77": 1}}}, "C77"),
        (
            {"formula": "NiAl", "structure": "b2", "reference": {"vacancy_formation_energy": 1}},
            "write {Al: ..., Ni: ...}",
        ),
    ],
)
def test_bad_entries_say_why(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        crystals(entry)


def test_a_crystal_in_memory_is_checked_like_a_file():
    given = bulk("Cu")
    assert checked_crystal(given).info == {"origin": "given as ase.Atoms"}
    crowded = given + given
    with pytest.raises(InputError, match="on top of each other"):
        checked_crystal(crowded)
    crowded.positions[1, 0] += 0.2
    with pytest.raises(InputError, match=r"only 0\.20 Å apart"):
        checked_crystal(crowded)
    given.pbc = False
    with pytest.raises(InputError, match="not periodic"):
        checked_crystal(given)


def frame_of(atoms, energy=None):
    frame = Frame.from_atoms(atoms)
    frame.energy = None if energy is None else energy * len(atoms)
    return frame


def warm(unit, seed=0, vacancies=0):
    """Return a shuffled, turned and shifted supercell whose atoms are as far off site as near melting."""
    random = np.random.default_rng(seed)
    atoms = make_supercell(supercell(unit, 40), [[1, 1, 0], [0, 1, 0], [0, 0, 1]])
    atoms.positions += random.normal(0, 0.06 * shortest_distance(unit), (len(atoms), 3)) + random.random(3)
    return deformed(atoms, Rotation.random(rng=random).as_matrix())[
        random.permutation(len(atoms))[vacancies:]
    ]


@pytest.mark.parametrize("vacancies", [0, 1])
@pytest.mark.parametrize("name", ["fcc", "bcc", "hcp", "diamond", "a15", "b1", "b2", "b4", "l12", "rutile"])
def test_the_crystal_shows_through_heat_and_vacancies(name, vacancies):
    unit = build_prototype(name, dict(zip(("Ni", "Al"), PROTOTYPES[name].ratio, strict=False)))
    (found,) = likely_ground_states([frame_of(warm(unit, seed, vacancies)) for seed in range(3)]).values()
    assert symmetry(found).number == PROTOTYPES[name].space_group
    assert found.cell.lengths() == approx(unit.cell.lengths())
    assert sorted(found.symbols) == sorted(unit.symbols)


def test_the_lowest_bulk_structure_wins_and_is_announced(caplog):
    slab = fcc111("Fe", (2, 2, 4), a=3.5, vacuum=6, periodic=True)
    frames = [
        frame_of(warm(bulk("Fe", "fcc", a=3.5)), -8.1),
        frame_of(warm(bulk("Fe", "bcc", a=2.85)), -8.2),
        frame_of(slab, -9.0),
    ]
    frames[1].origin = "OUTCAR, step 7"
    with caplog.at_level("INFO", "forcemill"):
        found = choose_crystals([], frames)
    assert found["Fe"].cell.lengths() == approx([2.85] * 3)
    assert "Fe in Im-3m, the likely ground state of the reference set (from OUTCAR, step 7)" in caplog.text


def test_a_random_alloy_is_taken_as_it_is():
    alloy = warm(bulk("Ni", cubic=True))
    alloy.symbols[:30], alloy.symbols[30:60] = "Cu", "Al"
    (found,) = likely_ground_states([frame_of(alloy)]).values()
    assert "solid solution" in found.info["origin"]
    assert len(found) == len(alloy)


def test_a_disordered_phase_gives_no_crystal():
    melt = bulk("Cu", cubic=True).repeat(3)
    melt.rattle(1.0, seed=3)
    assert likely_ground_states([frame_of(melt)]) == {}
