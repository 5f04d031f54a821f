"""Building a set, from the library and from the command line."""

import hashlib
import json
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from data.vasp_text import outcar, run

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.cli.main import main
from forcemill.data.build import build_set, build_set_from
from forcemill.data.sets import read_set, write_set


def cell(seed=0, **changes):
    rng = np.random.default_rng(seed)
    positions = np.array([[0, 0, 0], [2, 2, 0], [2, 0, 2], [0, 2, 2]]) + rng.normal(0, 0.1, (4, 3))
    frame = Frame(
        ("Ni", "Al", "Ni", "Ni"), positions, 4 * np.eye(3), energy=-9.0, forces=rng.normal(size=(4, 3))
    )
    return replace(frame, **changes)


@pytest.fixture
def build(tmp_path):
    def build(frames, **config):
        write_set(tmp_path / "a.extxyz", frames)
        config = complete({"references": tmp_path / "a.extxyz", **config})
        return build_set(config.references, config)

    return build


def test_duplicates_survive_rounding_wrapping_and_renumbering(build):
    for seed in range(20):
        frame, order = cell(seed), [2, 0, 3, 1]
        renumbered = replace(frame, positions=frame.positions[order], forces=frame.forces[order])
        renumbered.species = tuple(frame.species[index] for index in order)
        moved = [frame.positions.round(5), frame.positions % 4, frame.positions + np.eye(4, 3) * 1e-3]
        kept, record = build([frame, renumbered, *(replace(frame, positions=x) for x in moved)])
        assert [frame.info["step"] for frame in kept] == [0, 4] and record.dropped == {"duplicate": 3}


def test_of_two_duplicates_the_better_labelled_stays(build):
    kept, _ = build([cell(), cell(stress=np.zeros(6)), cell(forces=None)])
    assert [frame.info["step"] for frame in kept] == [1]


def test_contradictions_are_kept_and_reported(build):
    kept, record = build([cell(), cell(energy=-8.0)])
    assert len(kept) == 2 and "different labels for the same structure" in record.warnings[0]
    kept, record = build([cell(te=1000.0), cell(te=9000.0, energy=-8.0)])
    assert len(kept) == 2 and not record.warnings


def test_group_weights(build):
    frames = [cell(n, group=name, weight=2.0) for n, name in enumerate(["Mo-a", "Mo-b", "Ta", "W"])]
    groups = {"mo-*": 3, "Mo-b": {"energy_weight": 0, "force_weight": 5}, "Ta": 0, "Mo-aa": 1}
    kept, record = build(frames, groups=groups)
    found = [(frame.group, frame.weight, frame.label_weights[1], frame.energy) for frame in kept]
    assert found == [("Mo-a", 6, 1, -9), ("Mo-b", 6, 5, None), ("W", 2, 1, -9)]
    assert record.dropped == {"weight 0": 1}
    assert record.warnings == ["no reference is in the group 'Mo-aa'; did you mean 'Mo-a'?"]


def test_a_group_can_be_named_by_its_files(build, tmp_path):
    (frame,), _ = build([cell()], groups={"hot": {"files": tmp_path / "*.extxyz", "weight": 4}})
    assert (frame.group, frame.weight) == ("hot", 4)


def test_thinning_keeps_frames_that_have_moved(build):
    frames = [cell(positions=cell().positions + np.array([0.01 * n, 0, 0])) for n in range(20)]
    kept, _ = build(frames, reading={"thin": 0.045})
    assert [frame.info["step"] for frame in kept] == [0, 5, 10, 15]


def test_frames_without_labels(build):
    bare = cell(1, energy=None, forces=None)
    assert build([cell(), bare])[1].dropped == {"no labels": 1}
    with pytest.raises(InputError, match=r"(?s)no frame with labels.*a\.extxyz.*no labels"):
        build([bare])


@pytest.mark.parametrize("gap", [0.0, 0.1])
def test_overlapping_atoms_stop_the_import(build, gap):
    frame = cell()
    frame.positions[3] = frame.positions[1] + [4 + gap, 0, 0]
    with pytest.raises(InputError, match=r"a\.extxyz, step 1: atoms 2 .*and 4 "):
        build([cell(1), frame])


def test_elements_must_cover_the_data(build):
    with pytest.raises(InputError, match="holds Al, but `elements` lists only Ni"):
        build([cell()], elements="Ni")


def test_structures_in_memory_get_the_checks_and_weights_of_a_file(build, tmp_path):
    frames = [cell(1, group="hot"), cell(2), cell(2), cell(3, energy=None, forces=None)]
    config = complete({"groups": {"hot": {"weight": 3, "energy_weight": 0}}})
    expected, of_file = build(frames, groups=config.groups)
    for given in (frames, [frame.to_atoms() for frame in frames]):
        kept, record = build_set_from(given, config)
        assert record.dropped == of_file.dropped == {"no labels": 1, "duplicate": 1}
        assert [(frame.weight, frame.energy) for frame in kept] == [(3, None), (1, -9)]
        assert all(np.array_equal(a.forces, b.forces) for a, b in zip(kept, expected, strict=True))
    assert (frames[0].weight, frames[0].energy, frames[0].origin) == (1, -9, "")
    kept, record = build_set_from([frames[1], tmp_path / "a.extxyz", cell(4)], config)
    assert [file.kept for file in record.files] == [2, 1]
    assert kept[-1].origin == "the given structures, step 1"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "no structures are given"),
        ([3], "3 is not a structure"),
        ([cell(), cell(1, energy=np.nan)], "step 1: its energy cannot be right"),
    ],
)
def test_bad_structures_in_memory(given, message):
    with pytest.raises(InputError, match=message):
        build_set_from(given, complete({}))


def test_limits_come_from_the_configuration(build):
    with pytest.raises(InputError, match=r"claims 4 atoms, beyond the limit of 3.*limits\.atoms"):
        build([cell()], limits={"atoms": 3})


def test_a_watched_folder_may_be_empty_or_read_in_part(tmp_path):
    assert build_set(tmp_path, complete({}), allow_empty=True)[0] == []
    for name in "ab":
        write_set(tmp_path / name, [cell(ord(name))])
    _, record = build_set(tmp_path, complete({}), only=[str(tmp_path / "b")])
    assert [file.path for file in record.files] == [str(tmp_path / "b")]


def test_command_says_what_it_kept_and_dropped(tmp_path, capsys, caplog):
    steps = run(4)
    steps[1].changes = (1, 1, 1)
    for name, text in {"a": outcar(steps), "b": outcar(run(1, seed=1), encut=520), "c": ""}.items():
        (tmp_path / "runs" / name).mkdir(parents=True)
        (tmp_path / "runs" / name / "OUTCAR").write_text(text)
    command = ["import", str(tmp_path / "runs"), "--out", str(tmp_path / "runs/set.extxyz")]
    assert main([*command, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["files"][0]["sha256"] == hashlib.sha256(outcar(steps).encode()).hexdigest()
    assert len(ase.io.read(tmp_path / "runs/set.extxyz", ":")) == record["kept"] == 4
    assert record["diagnosis"]["elements"] == ["Al", "Ni"]
    for words in (
        "dropped 1, electronic loop not converged (step 1",
        "ENCUT 400 and 520",
        "passed over 1 file",
    ):
        assert words in caplog.text
    assert main([*command, "--steps", "last", "--energy", "SIGMA0"]) == 0
    assert read_set(tmp_path / "runs/set.extxyz")[0].energy == pytest.approx(steps[3].energy + 0.25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "a.extxyz"], "is also among the files to read"),
        (["--out", "b.extxyz", "--stride", "0"], "reading.stride: 0 is out of range"),
        (["--out", "b.extxyz", "--key", "enrgy=E"], "did you mean 'energy'"),
        (["--out", "b.extxyz", "--unit", "Ry"], "--unit: 'Ry' has no ="),
    ],
)
def test_command_refuses_bad_input_and_loses_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_set("a.extxyz", [cell()])
    before = (tmp_path / "a.extxyz").read_bytes()
    assert main(["import", "a.extxyz", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
