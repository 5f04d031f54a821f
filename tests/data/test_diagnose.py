"""Each finding appears for data that has the fault, and none for data that has not."""

import json
from dataclasses import replace

import msgspec
import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.neighborlist import neighbor_list

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.checks.diagnose import diagnose, pair_knots
from forcemill.data.checks.records import (
    Diagnosis,
    Leak,
)
from forcemill.data.read import read_frames
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm


def alloy(seed, formula="Ni3Cu", rattle=0.15):
    atoms = bulk("Ni", a=3.5 + 0.02 * (seed % 10), cubic=True)
    atoms.symbols = formula
    atoms.rattle(rattle, seed=seed)
    atoms.calc = EMT()
    atoms.get_stress()
    return replace(Frame.from_atoms(atoms), origin=f"{formula} {seed}")


@pytest.fixture(scope="module")
def sound():
    return [alloy(seed, formula) for seed in range(20) for formula in ("Ni3Cu", "NiCu3")]


def kinds(train, test=(), config=None, **options):
    found = diagnose(train, list(test), complete(config or {}), **options)
    stored = json.dumps(msgspec.to_builtins(found), allow_nan=False)
    assert msgspec.json.decode(stored, type=Diagnosis) == found
    assert all(warning.remedy for warning in found.warnings)
    return {warning.kind for warning in found.warnings}


def test_sound_data_gives_no_warning(sound):
    assert kinds(sound, [alloy(99)]) == set()


def test_distances_and_knot_support_match_ase(sound):
    knots = [2.0, 3.0, 4.0, 4.5]
    pairs = diagnose(sound, [], complete({}), cutoff=4.5, knots={"Ni-Cu": knots}).pairs
    distances = {"Cu-Ni": [], "Ni-Ni": []}
    for frame in sound:
        for i, j, distance in zip(*neighbor_list("ijd", frame.to_atoms(), 4.5), strict=True):
            distances.get(f"{frame.species[i]}-{frame.species[j]}", []).append(distance)
    assert pairs["Ni-Ni"].count == len(distances["Ni-Ni"]) / 2
    mixed = np.array(distances["Cu-Ni"])
    assert pairs["Cu-Ni"].count == len(mixed) and pairs["Cu-Ni"].shortest == pytest.approx(mixed.min())
    assert pairs["Cu-Ni"].knot_support[1] == np.count_nonzero((mixed >= 2) & (mixed < 4))


def test_a_blown_up_step(sound):
    energy, force = replace(sound[0], energy=40.0, origin="e"), replace(sound[1], origin="f")
    force.forces = sound[1].forces * 100
    found = diagnose([*sound, energy, force], [], complete({})).outliers
    assert [stray.origin for stray in found] == ["e", "f"]


def test_a_real_blown_up_step():
    frames, _ = read_frames(needs.shared("data/vasp/fes2-killed.OUTCAR.gz"))
    assert frames[2].origin in [stray.origin for stray in diagnose(frames, [], complete({})).outliers]


def test_pairs_never_seen():
    pure = [alloy(seed, formula) for seed in range(20) for formula in ("Ni4", "Cu4")]
    assert kinds(pure) == {"unseen_pairs"}
    assert diagnose(pure, [], complete({})).unseen_pairs == ["Cu-Ni"]


def test_perfect_crystals_have_no_forces_and_few_distances():
    crystals = [alloy(seed, "Ni4", rattle=1e-4) for seed in range(5)]
    assert kinds(crystals) == {"small_forces", "gaps"}
    spline = Spline.through(np.linspace(2.4, 5, 20), np.zeros(20))
    potential = Potential(("Ni",), [FunctionTerm("pair", {"pair": {("Ni", "Ni"): spline}})])
    assert "knot_support" in kinds(crystals, knots=pair_knots(potential))


def test_one_composition_cannot_separate_the_offsets(sound):
    assert "offsets" in kinds(sound[::2])
    assert "offsets" not in kinds(sound[::2], config={"isolated_atom_energies": {"Ni": 0, "Cu": 0}})
    assert "isolated_atoms" in kinds(sound, config={"isolated_atom_energies": {"Ni": 0}})


def test_a_free_atom_is_no_outlier(sound):
    atom = Frame(("Ni",), np.zeros((1, 3)), 12 * np.eye(3), energy=4.4)
    assert kinds([*sound, atom]) == {"isolated_atoms"}


def test_test_frames_that_repeat_training_frames(sound):
    copy = replace(sound[3], positions=sound[3].positions.round(5), origin="copy")
    assert diagnose(sound, [copy, alloy(99)], complete({})).leaks == [Leak(test="copy", train="NiCu3 1")]


def test_missing_labels_wrong_units_and_mixed_settings(sound):
    assert kinds([replace(frame, forces=None) for frame in sound]) == {"no_forces"}
    assert kinds([replace(frame, energy=None) for frame in sound]) == {"no_energies"}
    assert "stress_units" in kinds([replace(frame, stress=frame.stress * 1602) for frame in sound])
    first, second = (replace(alloy(99), info={"dft": {"functional": name}}) for name in ("PBE", "LDA"))
    assert "mixed_settings" in kinds([*sound, first], [second])
