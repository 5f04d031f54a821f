"""Extended XYZ in its dialects, and reference sets."""

import dataclasses
import gzip

import ase.io
import needs
import numpy as np
import pytest
from ase import units
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.read import read_frames
from forcemill.data.sets import read_set, write_set

CELL = 'Lattice="4 0 0 0 5 0 0 0 5"'
COLUMNS = "Properties=species:S:1:pos:R:3:forces:R:3"
ROWS = "Ni 0.0 0.0 0.0 0.1 0.2 0.3\nAl 2.0 2.5 2.5 -0.1 -0.2 -0.3\n"
STRESS = 'stress="0.01 0.06 0.05 0.06 0.02 0.04 0.05 0.04 0.03"'
VIRIAL = '"-1 -6 -5 -6 -2 -4 -5 -4 -3"'
CLEAN = f"2\n{CELL} {COLUMNS} energy=-7.5 {STRESS}\n{ROWS}"


@pytest.fixture
def read(tmp_path):
    def read(text, **reading):
        (tmp_path / "a.xyz").write_text(text, encoding="utf-8")
        return read_frames(tmp_path / "a.xyz", complete({"reading": reading}))[0][0]

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.lower(),
        CLEAN.rstrip(),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace("=", " = "),
        "\n" + CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("0.1 ", "1.0D-1 ").replace("-7.5", "-.75d+01"),
        CLEAN.replace("forces", "force").replace("energy=-7.5", 'Energy="-7.5" PBC="1 1 1"'),
        CLEAN.replace("forces", "REF_forces").replace("energy", "REF_energy").replace("stress", "REF_stress"),
        CLEAN.replace(STRESS, f"dft_virial={VIRIAL}"),
        CLEAN.replace(STRESS, f"{STRESS} virial={VIRIAL}"),
        CLEAN.replace(STRESS, "stress={0.01 0.02 0.03 0.04 0.05 0.06}"),
        CLEAN.replace(CELL, "Lattice=[[4, 0, 0], [0, 5, 0], [0, 0, 5]] pbc=[T, T, T]"),
        CLEAN.replace("energy=-7.5", "energy=-7.4 free_energy=-7.5 MACE_energy=3"),
        CLEAN.replace("energy=-7.5", "note= energy=-7.5 REF_energy=-7.50 flag say='a \"b\" c'"),
        CLEAN.replace("species:S", "Z:I").replace("Ni", "28").replace("Al", "13"),
    ],
)
def test_dialects_give_the_same_frame(read, text):
    frame = read(text)
    assert (frame.species, frame.energy, frame.volume) == (("Ni", "Al"), -7.5, pytest.approx(100))
    assert frame.pbc.all() and frame.positions[1].tolist() == [2, 2.5, 2.5]
    assert frame.forces.tolist() == [[0.1, 0.2, 0.3], [-0.1, -0.2, -0.3]]
    assert frame.stress == pytest.approx([0.01, 0.02, 0.03, 0.04, 0.05, 0.06])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-7.5", "-7,5", "line 2, energy: '-7,5' has a decimal comma"),
        ("-0.2", "-0,2", "line 4: '-0,2' has a decimal comma"),
        ('"4 0', '"4,1 0', "decimal comma"),
        ("-0.2", "nan", "line 4: 'nan' is not a finite number"),
        ("-0.2", "1_0", "expected a number"),
        ("-0.2 ", "", "line 4: has 6 columns where Properties lists 7"),
        ("-0.3\n", "-0.", "may be cut short"),
        ("-7.5", "-7.5 energy=-8", "'energy' is given twice"),
        ("-7.5", "-7.5 REF_energy=-8", "'energy' and 'REF_energy' could each be the energy"),
        ("-7.5", '-7.5 virial="1 0 0 0 1 0 0 0 1"', "either could be meant"),
        ("-7.5", "-7.5 weight=-1", "weight is negative"),
        ('0 5"', "0 5", "cannot make a key=value pair"),
        ("Al", "Qq", "line 4: unknown element 'Qq'"),
        ("2\nL", "3\nL", "claims 3 atoms, but the file ends after 2"),
        ("2\nL", "999999999999\nL", "claims 999,999,999,999 atoms, beyond the limit"),
        (CELL, 'pbc="T T T"', "lattice vectors are missing"),
        (CELL, 'Lattice="4 0 0 0 5 0 4 5 0"', "not independent"),
        (CELL, 'Lattice="0.01 0 0 0 50 0 0 0 50"', "cell is too small"),
        (CELL, 'Lattice="4 0 0 0 5 0 4 5 0.001"', "cell is too small"),
        ("-7.5", "-7.5 forcemill_set=2", "version 2.*upgrade"),
    ],
)
def test_faults_are_named(read, old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


def test_keys_settle_an_ambiguity(read):
    text = CLEAN.replace("-7.5", '-7.5 REF_energy=-8 virial="100 0 0 0 0 0 0 0 0"')
    frame = read(text, keys={"energy": "ref_energy", "virial": "virial", "forces": []})
    assert (frame.energy, frame.stress[0], frame.forces) == (-8, pytest.approx(-1), None)


def test_an_unread_label_is_pointed_out(tmp_path):
    (tmp_path / "a.xyz").write_text(CLEAN.replace("energy", "pbe_energy"))
    assert "'pbe_energy' was not read" in read_frames(tmp_path / "a.xyz")[1].files[0].notes[0]


def test_units(read):
    frame = read(CLEAN, units={"energy": "hartree", "length": "bohr", "stress": "-kbar"})
    assert frame.energy == pytest.approx(-7.5 * units.Hartree)
    assert frame.cell[0, 0] == frame.positions[1, 0] * 2 == pytest.approx(4 * units.Bohr)
    assert frame.forces[0, 0] == pytest.approx(0.1 * units.Hartree / units.Bohr)
    assert frame.stress[0] == pytest.approx(-0.001 * units.GPa)
    frame = read(CLEAN, units={"forces": "kcal/mol/Angstrom"})
    assert frame.forces[0, 0] == pytest.approx(0.1 * units.kcal / units.mol)


def test_weights_group_temperature_and_other_keys(read):
    keys = "config_weight=2 config_forces_weight=3 config_type=007 Te=2e4 step_size=1 run=a"
    frame = read(CLEAN.replace("-7.5", f"-7.5 {keys}"))
    assert (frame.weight, frame.label_weights, frame.group, frame.te) == (2, (1, 3, 1), "007", 20000)
    assert (frame.info["step_size"], frame.info["run"]) == (1, "a")


def test_molecules_slabs_and_missing_labels(read):
    molecule = read(f"2\n{COLUMNS} virial={VIRIAL}\n{ROWS}")
    assert not molecule.pbc.any() and molecule.energy is molecule.stress is None
    assert read(CLEAN.replace("-7.5", '-7.5 pbc="T T F"')).pbc.tolist() == [True, True, False]
    assert read("1\nJoe's 1st atom, x = 3\nH 0 0 0\n").forces is None


def test_published_sets_match_ase(tmp_path):
    packed = needs.shared("data/dft/mota-test.extxyz.gz")
    (tmp_path / "a.extxyz").write_bytes(gzip.decompress(packed.read_bytes()))
    for frame, atoms in zip(read_set(packed), ase.io.read(tmp_path / "a.extxyz", ":"), strict=True):
        assert (frame.group, frame.energy) == (atoms.info["config_type"], atoms.get_potential_energy())
        assert np.array_equal(frame.forces, atoms.get_forces())
        assert np.array_equal(frame.stress, atoms.get_stress())


def test_kliff_files():
    frames, _ = read_frames(needs.shared("data/kliff-xyz"))
    assert [len(frame) for frame in frames] == [8, 64, 64]
    assert (frames[0].energy, frames[0].forces[0, 0]) == (-34.6927999603, 7.63495e-16)


numbers = st.floats(-1e6, 1e6, allow_subnormal=False).filter(lambda x: x == 0 or abs(x) > 1e-300)
weights = st.floats(0, 1e3)
contents = st.recursive(
    st.none() | st.booleans() | st.integers() | numbers | st.text(), st.lists, max_leaves=3
)


@st.composite
def frames(draw):
    species = tuple(draw(st.lists(st.sampled_from(["H", "Ni", "No", "0"]), min_size=1, max_size=3)))

    def array(*shape):
        return arrays(float, shape, elements=numbers)

    return Frame(
        species,
        draw(array(len(species), 3)),
        draw(array(3, 3)),
        draw(arrays(bool, 3)),
        draw(st.none() | numbers),
        draw(st.none() | array(len(species), 3)),
        draw(st.none() | array(6)),
        draw(weights),
        draw(st.tuples(weights, weights, weights)),
        draw(st.none() | arrays(float, len(species), elements=weights)),
        draw(st.text() | st.sampled_from(["T", "1", '_JSON "', 'a\\"b=', "none"])),
        draw(st.text()),
        draw(st.none() | weights),
        draw(st.dictionaries(st.text() | st.sampled_from(["energy", "info"]), contents, max_size=2)),
    )


@given(st.lists(frames(), max_size=2), st.sampled_from(["set.extxyz", "set.extxyz.gz"]))
def test_a_set_holds_every_field_exactly(tmp_path_factory, written, name):
    path = tmp_path_factory.getbasetemp() / name
    write_set(path, written)
    for before, after in zip(written, read_set(path), strict=True):
        for field in dataclasses.fields(Frame):
            np.testing.assert_equal(getattr(after, field.name), getattr(before, field.name), field.name)


def test_ase_reads_a_set_and_its_copy_keeps_everything(read, tmp_path):
    frame = read(CLEAN)
    frame.group, frame.te, frame.info["dft"] = 'é "b" {c}', 300.0, {"code": "a\\b"}
    write_set(tmp_path / "set.extxyz", [frame])
    atoms = ase.io.read(tmp_path / "set.extxyz")
    assert (atoms.get_potential_energy(), atoms.info["config_type"]) == (-7.5, frame.group)
    assert np.array_equal(atoms.get_stress(), frame.stress) and np.array_equal(
        atoms.get_forces(), frame.forces
    )
    del frame.info["dft"]
    write_set(tmp_path / "set.extxyz", [frame])
    ase.io.write(tmp_path / "copy.extxyz", ase.io.read(tmp_path / "set.extxyz"))
    (copy,), _ = read_frames(tmp_path / "copy.extxyz", complete({"reading": {"units": {"energy": "Ry"}}}))
    assert (copy.energy, copy.group, copy.origin, copy.info) == (-7.5, frame.group, frame.origin, frame.info)


def test_the_sample_of_version_1_still_opens():
    labelled, bare = read_set(needs.ROOT / "tests/samples/references/set-v1.extxyz")
    assert (labelled.energy, labelled.te, labelled.label_weights, labelled.group) == (
        -7.5,
        300,
        (1, 2, 3),
        "é",
    )
    assert labelled.stress.tolist() == [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]
    assert labelled.atom_weights.tolist() == [1, 0] and labelled.info == {"source": "OUTCAR", "step": 3}
    assert bare.energy is bare.forces is None and not bare.pbc.any()
