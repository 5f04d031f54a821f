"""The session, the check and the command."""

import json
import os
import subprocess
import sys

import needs
import numpy as np
import pytest
from ase.io import write
from export_cases import PAIR, core, covalent, crystal, eam, lammps_differences, predict, term

from forcemill import InputError, read_potential
from forcemill.base.frames import Frame
from forcemill.base.output import plain
from forcemill.cli.main import main
from forcemill.engine.external.lammps.drivers import LammpsError
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.formats.export import export_potential
from forcemill.formats.lammps import session
from forcemill.formats.lammps.check import check_export
from forcemill.formats.lammps.export import write_lammps
from forcemill.formats.native import write_native
from forcemill.formats.probes import probe_frames

NIAL = ("Ni", "Al")


def alloy():
    return Potential(NIAL, [eam(NIAL), core(NIAL)])


def odd_cells(elements):
    base = crystal(elements, 2.6)
    single = crystal(elements[:1], 2.6, repeats=1)

    def like(frame, cell=None, pbc=(True, True, True), shift=0.0):
        cell = frame.cell if cell is None else np.array(cell, dtype=float)
        return Frame(frame.species, frame.positions + shift, cell, np.array(pbc))

    return {
        "left-handed": like(base, base.cell[[1, 0, 2]]),
        "skew": like(base, np.array([[1, 7, -3], [0, 1, 11], [0, 0, 1]]) @ base.cell),
        "one atom, left-handed": like(single, -single.cell),
        "upright, an atom on its edge": like(single, 2.5 * np.eye(3), shift=-single.positions - 1e-17),
        "atoms far outside": like(base, shift=np.arange(-4, 4)[:, None] * 5 * base.cell[1]),
        "slab": like(base, pbc=(True, False, True)),
        "slab without a third vector": like(base, base.cell * [[0], [1], [1]], (False, True, True)),
        "wire": like(base, pbc=(False, False, True)),
        "cluster in a cell": like(base, pbc=(False,) * 3, shift=-40.0),
        "cluster without a cell": like(base, np.zeros((3, 3)), (False,) * 3),
        "lone atom": like(single, np.zeros((3, 3)), (False,) * 3),
    }


@pytest.mark.parametrize("potential", [alloy(), Potential(("Si", "Ge"), [covalent("tersoff", ("Si", "Ge"))])])
def test_lammps_takes_any_cell(potential, tmp_path):
    write_lammps(potential, tmp_path)
    for name, frame in odd_cells(potential.elements).items():
        assert lammps_differences(potential, tmp_path, [frame]).max() < 1e-5, name


def test_a_session_runs_md_and_conserves_energy():
    needs.package("lammps")
    potential = alloy()
    with session.session_for(potential) as lammps:
        lammps.load(crystal(NIAL, 2.6, repeats=3))
        lammps.run("velocity all create 1000 1\nfix 1 all nve\nthermo_style custom pe etotal\nrun 0")
        before = lammps.thermo("etotal"), lammps.thermo("pe")
        lammps.run("run 200")
        assert lammps.thermo("etotal") == pytest.approx(before[0], abs=2e-3)
        assert abs(lammps.thermo("pe") - before[1]) > 0.05
        assert predict(potential, lammps.frame())[0] == pytest.approx(lammps.thermo("pe"), abs=1e-6)
        with pytest.raises(LammpsError, match="Unknown command"):
            lammps.run("nonsense")


def test_the_check_passes_a_true_export_and_fails_a_false_one(tmp_path):
    needs.package("lammps")
    potential = alloy()
    record = export_potential(potential, "lammps", tmp_path)
    assert plain(record) == json.loads((tmp_path / "check.json").read_text())
    assert (record.passed, record.status) == (True, "passed")
    assert 0 < record.forces < 1e-5

    potential.terms[0].functions["pair"][NIAL].values[2].value += 1e-3
    record = check_export(potential, tmp_path)
    assert (record.passed, record.status) == (False, "failed")
    assert record.forces > 1e-4
    assert "LAMMPS is off by" in record.detail
    assert check_export(potential, tmp_path, tolerance=1.0).passed

    (tmp_path / "NiAl.eam.alloy").write_text("cut short\n")
    record = check_export(potential, tmp_path)
    assert record.passed is False
    assert "LAMMPS stopped" in record.detail


def test_the_check_sees_a_wrong_constant(tmp_path):
    needs.package("lammps")
    write_lammps(alloy(), tmp_path)
    shifted = alloy()
    for value in shifted.terms[0].functions["embedding"]["Al",].values:
        value.value += 1e-3
    assert "(energy)" in check_export(shifted, tmp_path).detail


def test_the_densest_frame_and_every_composition_are_checked():
    frames = [crystal(NIAL, 2.6, seed=seed) for seed in range(200)]
    frames[101], frames[102] = crystal(NIAL, 2.2), crystal(["Al"], 2.6)
    chosen = probe_frames(alloy(), frames)
    assert frames[101] in chosen and frames[102] in chosen and len(chosen) < 45
    with pytest.raises(InputError, match="holds Cu"):
        probe_frames(alloy(), [crystal(["Cu"])])


def test_the_command_exports_and_checks_on_given_structures(tmp_path, capsys):
    needs.package("lammps")
    write_native(tmp_path / "potential.json", alloy())
    write(tmp_path / "cells.extxyz", [crystal(NIAL, 2.6, seed=seed).to_atoms() for seed in range(3)])
    out = tmp_path / "a folder's $name"
    words = ["export", str(tmp_path / "potential.json"), "--format", "lammps", "--out", str(out)]
    assert main([*words, "--structures", str(tmp_path / "cells.extxyz")]) == 0
    assert "LAMMPS agrees on 3 structures" in capsys.readouterr().out
    assert (out / "pair.in").read_text().splitlines()[-2:] == [
        "pair_style eam/alloy",
        "pair_coeff * * NiAl.eam.alloy Ni Al",
    ]


def test_the_command_takes_an_electron_temperature(tmp_path, capsys):
    potential = Potential(NIAL, [term("pair", NIAL, pair=PAIR)], te_range=(1000.0, 9000.0))
    potential.terms[0].functions["pair"][NIAL].values[2].te_terms = (Parameter("T1", 0.1),)
    write_native(tmp_path / "hot.json", potential)
    words = ["export", str(tmp_path / "hot.json"), "--out", str(tmp_path / "out")]
    assert main(words) == 2
    assert "hot.json: this potential depends on the electron temperature" in capsys.readouterr().err
    assert main([*words, "--te", "20000"]) == 2
    assert main([*words, "--te", "7000"]) == 0
    cold, hot = (
        each.terms[0].functions["pair"][NIAL] for each in (potential, read_potential(tmp_path / "out"))
    )
    assert hot(2.6) - cold(2.6) == pytest.approx(0.05)


@pytest.mark.slow
def test_the_check_runs_where_a_launcher_has_left_its_variables(tmp_path):
    needs.package("lammps")
    write_native(tmp_path / "potential.json", alloy())
    done = subprocess.run(
        [sys.executable, "-m", "forcemill", "export", "potential.json", "--out", "out"],
        cwd=tmp_path,
        env={**os.environ, "PMI_FD": "77", "PMI_RANK": "0", "PMI_SIZE": "2"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "LAMMPS agrees" in done.stdout, done.stderr
