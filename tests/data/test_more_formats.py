"""Formats beyond VASP's text and extended XYZ: small inputs of our own, and the shared cases."""

import json

import needs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forcemill import InputError, read_structures
from forcemill.api.configuration import complete
from forcemill.cli.main import main
from forcemill.data.read import read_frames
from forcemill.data.sets import read_set

HARTREE, BOHR, KBAR = 27.211386, 0.5291772, 1 / 1602.1766
TEXTS = {
    "input.data": """begin
lattice 4 0 0
lattice 0 4 0
lattice 0 0 4
atom 0 0 0 W 0 0 0.5 0 0
atom 2 2 2.1 W 0 0 -0.5 0 0
energy -25
charge 0
end
""",
    "train.cfg": """BEGIN_CFG
 Size
 2
 Supercell
 4 0 0
 0 4 0
 0 0 4
 AtomData: id type cartes_x cartes_y cartes_z fx fy fz
 1 0 0 0 0 0.5 0 0
 2 0 2 2 2.1 -0.5 0 0
 Energy
 -25
 PlusStress: xx yy zz yz xz xy
 6.4 0 0 0 0 1.28
END_CFG
""",
    "snap.json": "# a comment\n"
    + json.dumps(
        {
            "Dataset": {
                "Data": [
                    {
                        "NumAtoms": 2,
                        "AtomTypes": ["W", "W"],
                        "Lattice": (4 * np.eye(3)).tolist(),
                        "Positions": [[0, 0, 0], [2, 2, 2.1]],
                        "Forces": [[0.5, 0, 0], [-0.5, 0, 0]],
                        "Energy": -25,
                        "Stress": [[160217.66, 32043.532, 0], [32043.532, 0, 0], [0, 0, 0]],
                    }
                ],
                "EnergyStyle": "electronvolt",
                "StressStyle": "bar",
            }
        }
    ),
}
IN_EV = {"file_units": {"input.data": {"energy": "eV", "length": "Angstrom"}}}


def read(path, **settings):
    return read_frames(path, complete({"elements": ["W"], **settings}))[0]


@pytest.mark.parametrize("name", TEXTS)
def test_a_training_format_is_known_by_its_content(name, tmp_path):
    (path := tmp_path / "labels.out").write_text(TEXTS[name])
    (frame,) = read(path, reading={"file_units": {str(path): IN_EV["file_units"]["input.data"]}})
    assert (frame.species, frame.energy, frame.forces[0, 0]) == (("W", "W"), -25, 0.5)
    assert frame.positions[1] == pytest.approx([2, 2, 2.1])
    assert name == "input.data" or frame.stress == pytest.approx([-0.1, 0, 0, 0, 0, -0.02])


def test_a_deepmd_folder(tmp_path):
    (tmp_path / "set.000").mkdir()
    (tmp_path / "type.raw").write_text("0\n0\n")
    (tmp_path / "type_map.raw").write_text("W\n")
    arrays = {
        "box": 4 * np.eye(3),
        "coord": [0, 0, 0, 2, 2, 2.1],
        "force": [0.5, 0, 0, -0.5, 0, 0],
        "energy": -25,
    }
    for name, values in (arrays | {"virial": np.diag([6.4, 0, 0])}).items():
        np.save(tmp_path / "set.000" / name, np.reshape(values, (1, -1)).astype(float))
    (frame,) = read(tmp_path)
    assert (frame.energy, frame.forces[1, 0], frame.stress[0]) == pytest.approx((-25, -0.5, -0.1))


def test_units_go_to_the_file_that_they_are_set_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("input.data", "other.data"):
        (tmp_path / name).write_text(TEXTS["input.data"])
    own, other = read(["input.data", "other.data"], reading=IN_EV | {"units": {"energy": "Ry"}})
    assert (own.energy, other.energy, other.cell[0, 0]) == pytest.approx((-25, -25 * HARTREE, 4 * BOHR))


def test_a_unit_for_a_format_that_fixes_its_own_is_not_ignored_in_silence(tmp_path, caplog):
    path = needs.shared("cases/qe-iprint.out")
    main(["import", str(path), "--unit", "energy=Ry", "--out", str(tmp_path / "set.extxyz")])
    assert "those given were not applied" in caplog.text


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=60)
@given(
    place=st.floats(0, 1),
    length=st.integers(0, 40),
    junk=st.sampled_from(["", "\n", "x", "-1", "9" * 12, "nan", "["]),
)
def test_damage_gives_frames_or_a_plain_error(name, tmp_path_factory, place, length, junk):
    text, path = TEXTS[name], tmp_path_factory.getbasetemp() / f"damaged-{name}"
    at = int(place * len(text))
    path.write_text(text[:at] + junk + text[at + length :])
    try:
        frames = read(path)
    except InputError as error:
        assert "Error" not in str(error) and "damaged-" in str(error)
    else:
        assert all(np.isfinite(frame.positions).all() for frame in frames)


# By case: the options, each frame's energy, the first force and the first stress.
CASES = {
    "qe-hybrid.out": ([], [-213.790], None, None),
    "qe-iprint.out": ([], [-212.403], None, None),
    "aims-md.out": ([], [-2979.1, -2979.4, -2979.5], None, None),
    "aims-md-killed.out": ([], [-2979.1, -2979.4], None, None),
    "castep-dispersion.castep": ([], [-1170.40], None, None),
    "castep-dmd.castep": ([], [-1170.25, -1170.27, -1170.28], None, None),
    "castep-studio.castep": ([], [-1170.25], -0.12, None),
    "n2p2-ev/input.data": (["--unit", "energy=eV", "--unit", "length=Angstrom"], [-14.8], -0.3, None),
    "declared-units.xyz": ([], [-204.085], 1.0284, 0.012483),
    "ML_AB": ([], [-21.7], 0.3, -20 * KBAR),
    "mlip-train.cfg": (["--elements", "Mo"], [-21.7], 0.3, -0.4 / 31.256),
    "fitsnap.json": ([], [-21.7], 0.3, -0.012483),
    "deepmd": ([], [-21.7], 0.3, -0.012798),
}


@pytest.mark.parametrize("name", CASES)
def test_a_shared_case_gives_its_right_value(name, tmp_path):
    options, energies, force, stress = CASES[name]
    assert (
        main(["import", str(needs.shared(f"cases/{name}")), *options, "--out", str(tmp_path / "set.extxyz")])
        == 0
    )
    frames = read_set(tmp_path / "set.extxyz")
    assert [frame.energy for frame in frames] == pytest.approx(energies, abs=1e-3)
    assert all(frame.pbc.all() for frame in frames)
    assert force is None or frames[0].forces[0, 0] == pytest.approx(force, abs=1e-4)
    assert stress is None or frames[0].stress[0] == pytest.approx(stress, abs=1e-6)


def test_geometries_that_were_misread():
    (sodium,) = read_structures(needs.shared("cases/abinit-acell.abo"))
    assert sodium.cell.lengths() == pytest.approx([3.1163] * 3, abs=1e-4)
    bonds = [atoms.get_distance(0, 1) for atoms in read_structures(needs.shared("cases/aims-md.out"))]
    assert bonds == pytest.approx([1.2, 1.15, 1.1])


def test_the_output_of_a_code_that_is_not_read_is_named():
    with pytest.raises(InputError, match="is output of ABACUS, which is not read"):
        read_structures(needs.shared("cases/abacus-running_scf.log"))


@pytest.mark.parametrize("name", ["castep-dmd.castep", "aims-md.out", "n2p2-ev/input.data"])
def test_text_pasted_from_a_page_or_a_terminal_gives_the_same_frames(name, tmp_path):
    path = needs.shared(f"cases/{name}")
    text = path.read_text().replace(" ", "\N{NO-BREAK SPACE}").replace("Final", "\x1b[32mFinal\x1b[0m")
    (tmp_path / path.name).write_text(text, encoding="utf-8")
    pasted, clean = ([frame.energy for frame in read(each)] for each in (tmp_path / path.name, path))
    assert pasted == clean
