"""``forcemill validate`` as a user runs it."""

import csv
import json

import pytest
from ase.build import bulk
from pytest import approx

from forcemill.cli.main import main
from forcemill.formats.native import write_native


@pytest.fixture
def project(tmp_path, monkeypatch, springs):
    monkeypatch.chdir(tmp_path)
    write_native("potential.json", springs())
    bulk("Cu", cubic=True).write("POSCAR")
    return tmp_path


def test_every_job_runs_and_every_figure_has_its_numbers(project, capsys):
    (project / "small.yaml").write_text("validate: {supercell_atoms: 32, md_steps: 100, temperature: 100}\n")
    assert (
        main(["validate", "potential.json", "--crystal", "POSCAR", "--config", "small.yaml", "--out", "out"])
        == 0
    )
    properties = json.loads((project / "out/properties.json").read_text())
    assert properties["lattice_constants"] == approx([2.5 * 2**0.5] * 3)
    assert [job for job in properties["failures"] if ":" not in job] == []
    # In bcc these springs reach fourteen neighbours.
    reason, fault = json.loads((project / "out/verdict.json").read_text())["reasons"]
    assert reason.startswith("competing structures of POSCAR: bcc lies 0.22")
    assert fault.startswith("sign of the stacking fault")
    assert f"Rejected:\n  {reason}" in capsys.readouterr().out
    figures = sorted((project / "out").glob("*.pdf"))
    assert len(figures) == 11
    assert all(figure.with_suffix(".csv").read_text().count("\n") > 2 for figure in figures)
    rows = list(csv.DictReader((project / "out/POSCAR-phonons.csv").read_text().splitlines()))
    assert max(float(row["Frequency (THz)"]) for row in rows) == approx(
        properties["phonon_max_thz"], rel=1e-4
    )


def test_held_out_frames_give_the_crystal_and_are_judged(project, capsys):
    from ase.calculators.lj import LennardJones

    atoms = bulk("Cu", cubic=True).repeat(2)
    atoms.rattle(0.05, seed=0)
    atoms.calc = LennardJones(sigma=2.3, epsilon=0.02, rc=4)
    atoms.get_forces()
    atoms.write("test.extxyz")
    assert (
        main(["validate", "potential.json", "--holdout", "test.extxyz", "--properties", "", "--out", "o"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "Cu: Cu, Fm-3m" in printed
    assert "Rejected:\n  held-out forces" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "no crystal is named; give a structure file with --crystal"),
        (["--crystal", "POSCRA"], "POSCRA"),
        (["--crystal", "POSCAR", "--properties", "elastic,phonon"], "did you mean 'phonons'"),
        (["--crystal", "POSCAR", "--te", "hot"], "validate.te"),
        (["--crystal", "POSCAR", "--out", "POSCAR"], "cannot be written"),
    ],
)
def test_bad_input_stops_at_once(project, capsys, words, message):
    assert main(["validate", "potential.json", "--out", "out", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (project / "out").exists()
