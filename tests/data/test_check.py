"""Mistakes that are planted in model-labelled and in real frames."""

import json
from dataclasses import replace

import needs
import pytest
import yaml
from ase.calculators.emt import EMT
from labelled import cells
from scipy.spatial.transform import Rotation

from forcemill.api.configuration import complete
from forcemill.cli.main import main
from forcemill.data.build import build_set
from forcemill.data.checks.labels.examine import examine
from forcemill.data.sets import write_set
from forcemill.data.split import split
from forcemill.validation.verdict import judge

BOHR = 0.529177
MISTAKES = {
    "forces in Ry/bohr": ("force-scale", lambda f, n: replace(f, forces=f.forces / 25.711)),
    "gradients": ("force-scale", lambda f, n: replace(f, forces=-f.forces)),
    "energies in Ry": ("energy-scale", lambda f, n: replace(f, energy=f.energy / 13.6057)),
    "energies per atom": ("energy-scale", lambda f, n: replace(f, energy=f.energy / len(f))),
    "stress in kbar": ("stress-scale", lambda f, n: replace(f, stress=-1602.18 * f.stress)),
    "shears in VASP's order": ("stress-order", lambda f, n: replace(f, stress=f.stress[[0, 1, 2, 5, 3, 4]])),
    "bohr": ("length-unit", lambda f, n: replace(f, positions=f.positions / BOHR, cell=f.cell / BOHR)),
    "half the stresses zero": ("zero-filled", lambda f, n: replace(f, stress=f.stress * (n % 2))),
    "two zeros": ("energy-zeros", lambda f, n: replace(f, energy=f.energy + 0.1 * len(f) * (n % 3 == 0))),
}
CLEAN = cells(("Cu",), EMT(), 60, a=3.6, repeat=(2, 2, 3), rattle=0.1)


def planted(frames, mistake):
    return [MISTAKES[mistake][1](frame, number) for number, frame in enumerate(frames)]


def test_clean_labels_raise_nothing():
    assert examine(CLEAN) == []


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named_and_its_lines_repair_it(mistake, tmp_path, capsys):
    write_set(path := tmp_path / "set.extxyz", planted(CLEAN, mistake))
    assert main(["check", str(path), "--json"]) == 3
    (finding,) = json.loads(capsys.readouterr().out)["findings"]
    assert (finding["kind"], finding["certain"]) == (MISTAKES[mistake][0], True) and finding["frames"]

    main(["check", str(path)])
    lines = "corrections:" + capsys.readouterr().out.rpartition("\ncorrections:")[2]
    repaired = build_set([path], complete(yaml.safe_load(lines)))[0]
    assert examine(repaired) == []
    assert [frame.energy for frame in repaired] == pytest.approx([frame.energy for frame in CLEAN], abs=0.03)


def test_strays_and_turned_copies_are_only_advice():
    turn, original = Rotation.random(rng=0).as_matrix(), CLEAN[7]
    copy = replace(
        original,
        positions=original.positions @ turn + 1,
        cell=original.cell @ turn,
        forces=original.forces @ turn,
        stress=None,
    )
    stray = replace(CLEAN[20], forces=CLEAN[20].forces[::-1])
    findings = examine([*CLEAN[:20], stray, *CLEAN[21:], copy])
    assert {(each.kind, each.certain, tuple(each.frames)) for each in findings} == {
        ("outlier", False, (20,)),
        ("duplicate", False, (60,)),
    }
    assert judge(complete({}).accept, findings=findings).accepted


def test_a_certain_finding_rejects_first():
    findings = examine(planted(CLEAN, "two zeros"))
    assert judge(complete({}).accept, findings=findings).reasons[0].startswith("labels (energy-zeros)")
    assert judge(complete({"accept": {"labels": False}}).accept, findings=findings).accepted


def test_the_only_frames_of_an_element_are_never_held_out():
    (rare,) = cells(("Au",), EMT(), 1)
    for seed in range(8):
        assert rare in split([*CLEAN[:9], rare], complete({"seed": seed, "split": {"test_fraction": 0.5}}))[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mo", "si", "ta"])
def test_real_labels_are_clean_until_a_mistake_is_planted(name):
    frames = build_set([needs.shared(f"data/dft/{name}-train.extxyz.gz")], complete({}))[0]
    assert not [each for each in examine(frames) if each.certain]
    for mistake in ("half the stresses zero", "two zeros"):
        assert MISTAKES[mistake][0] in [
            each.kind for each in examine(planted(frames, mistake)) if each.certain
        ]
