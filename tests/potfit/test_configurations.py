import needs
import numpy as np
import pytest

from forcemill import InputError
from forcemill.base.frames import Frame
from forcemill.cli.main import main
from forcemill.data.potfit_writer import write_potfit_config
from forcemill.data.readers.potfit_config import (
    looks_like_potfit_config,
    read_configuration,
    read_potfit_config,
)
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.data.sets import read_set

TAGGED = """#N 2 1
#C Ni Al
## a comment
#X 4 0 0
#Y 0 5 0
#z 1 0 6
#W 0.5
#E -3.5
#S 1 2 3 4 5 6
#F
0 0.5 0.5 0.5 0.1 0.2 0.3
1 2 2 2 -0.1 -0.2 -0.3
"""
HEADERLESS = "2\n4 0 0\n0 5 0\n1 0 6\n-3.5\n{stress}0 0.5 0.5 0.5 0.1 0.2 0.3\n1 2 2 2 -0.1 -0.2 -0.3\n"


def read(tmp_path, text, **options):
    (tmp_path / "config").write_text(text)
    return read_potfit_config(tmp_path / "config", **options)


def test_conventions_are_converted(tmp_path):
    (frame,) = read(tmp_path, TAGGED)
    assert (frame.species, frame.energy, frame.weight) == (("Ni", "Al"), -7.0, 0.5)
    assert frame.stress.tolist() == [-1, -2, -3, -5, -6, -4]
    assert frame.cell.tolist() == [[4, 0, 0], [0, 5, 0], [1, 0, 6]]
    assert frame.forces[1].tolist() == [-0.1, -0.2, -0.3]


def test_useforce_zero_masks_forces_and_stress(tmp_path):
    (frame,) = read(tmp_path, TAGGED.replace("#N 2 1", "#N 2 0"))
    assert (frame.forces, frame.stress, frame.energy) == (None, None, -7.0)


def test_headerless_frames_mix_with_tagged_ones(tmp_path):
    text = HEADERLESS.format(stress="") + "a remark\n" + TAGGED + HEADERLESS.format(stress="1 2 3 4 5 6\n")
    bare, tagged, stressed = read(tmp_path, text)
    assert bare.stress is None
    assert (bare.species, bare.energy, bare.weight) == (("Ni", "Al"), -7.0, 1.0)
    assert stressed.stress.tolist() == tagged.stress.tolist()


def test_unnamed_types_take_given_names_or_their_index(tmp_path):
    text = HEADERLESS.format(stress="")
    assert read(tmp_path, text)[0].species == ("0", "1")
    assert read(tmp_path, text, elements=["Cu", "Zr"])[0].species == ("Cu", "Zr")
    assert read(tmp_path, TAGGED, elements=["Al", "Ni"])[0].species == ("Ni", "Al")
    assert read(tmp_path, TAGGED.replace("Ni Al", "Si Si"))[0].species == ("Si", "Si_1")


@pytest.mark.parametrize(
    ("lines", "counted"),
    [
        ("#B_O 0 0 0\n#B_A 1.1 0 0\n#B_B 0 1.1 0\n#B_C 0 0 1.1\n", [1, 0]),
        ("#B_S 2 2 2.5 0.6\n", [0, 1]),
        ("#B_S 2 2 2.5 0.5\n#B_S 4.5 0.5 0.5 1\n", [0, 0]),
    ],
)
def test_boxes_and_spheres_select_atoms(tmp_path, lines, counted):
    assert read(tmp_path, TAGGED.replace("#F", lines + "#F"))[0].atom_weights.tolist() == counted


def test_cell_scale_changes_lengths_only(tmp_path):
    (plain,) = read(tmp_path, TAGGED)
    (scaled,) = read_configuration(tmp_path / "config", TypeNames(2), cell_scale=2).frames
    assert np.array_equal(scaled.positions, 2 * plain.positions)
    assert np.array_equal(scaled.cell, 2 * plain.cell)
    assert np.array_equal(scaled.forces, plain.forces)


def test_fortran_numbers_blank_lines_and_windows_line_ends(tmp_path):
    text = TAGGED.replace("0.1 0.2 0.3", "1.0D-01 0.2 0.3\n  ").replace("\n", "\r\n")
    assert read(tmp_path, text)[0].forces[0].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#N 2 1", "#N 2", "line 1: #N needs"),
        ("#N 2 1", "#N 3 1", "line 13: the frame from line 1 claims 3 atoms, but ends after 2"),
        ("#N 2 1", "#N 99999999999 1", "line 1: .*beyond the limit"),
        ("#E -3.5\n", "", "line 1: the frame has no #E"),
        ("#F\n", "", "line 10: the header from line 1 has not ended"),
        ("#Y 0 5 0", "#Y 0 5", "line 5: #Y needs 3 numbers"),
        ("#Y 0 5 0", "#Y 8 0 0", "line 1: .*no volume"),
        ("#W 0.5", "#W -1", "line 7: the weight is -1"),
        ("#W 0.5", "#B_O 0 0 0", "line 1: the frame has no #B_A, #B_B, #B_C"),
        ("0.1 0.2 0.3", "0.1 nan 0.3", "line 11: 'nan' is not a finite number"),
        ("0.1 0.2 0.3", "0,1 0.2 0.3", "line 11: .*decimal comma"),
        ("0.1 0.2 0.3", "0.1 0.2", "line 11: expected the 7 numbers"),
        ("1 2 2 2", "-1 2 2 2", "line 12: the atom has type -1"),
        ("Ni Al", "Al Ni", "line 14: type 0 is Ni here, but Al in .*line 2"),
    ],
)
def test_malformed_files_name_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"config, {message}"):
        read(tmp_path, TAGGED.replace(old, new) + TAGGED)


def test_surplus_atoms_are_not_skipped_in_silence(tmp_path, caplog):
    assert len(read(tmp_path, TAGGED.replace("#N 2 1", "#N 1 1"))[0]) == 1
    assert "line 12: an atom outside every frame" in caplog.text


@pytest.mark.parametrize("headerless", [False, True])
def test_written_frames_read_back(tmp_path, headerless):
    random = np.random.default_rng(0).normal
    frame = Frame(("Zr", "Cu", "Zr", "Cu"), random(size=(4, 3)), random(size=(3, 3)), energy=random())
    frame.forces, frame.stress = random(size=(4, 3)), random(size=6)
    if not headerless:
        frame.weight, frame.atom_weights = 0.3, np.array([1.0, 0, 0, 1])
    write_potfit_config(tmp_path / "out", [frame], headerless=headerless)
    assert looks_like_potfit_config((tmp_path / "out").read_text())
    (back,) = read_potfit_config(tmp_path / "out", ["Cu", "Zr"])
    for name in ("species", "positions", "cell", "energy", "forces", "stress", "weight", "atom_weights"):
        assert np.array_equal(getattr(back, name), getattr(frame, name)), name


def test_a_frame_without_energy_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no energy"):
        write_potfit_config(tmp_path / "out", [Frame(("Cu",), np.zeros((1, 3)), np.eye(3))])


def test_other_files_are_not_mistaken_for_configurations():
    assert not looks_like_potfit_config("2\ncomment\nCu 0 0 0\nCu 1 1 1\n")
    assert not looks_like_potfit_config("#F 3 1\n#E\n1 5 3\n1\n0.5\n0\n")


def test_import_writes_a_configuration_file(tmp_path):
    source = needs.ROOT / "tests/samples/references/set-v1.extxyz"
    assert main(["import", str(source), "--format", "potfit", "--out", str(tmp_path / "config")]) == 0
    (given,), (written,) = read_set(source)[:1], read_potfit_config(tmp_path / "config")[:1]
    assert written.energy == given.energy and np.array_equal(written.forces, given.forces)
