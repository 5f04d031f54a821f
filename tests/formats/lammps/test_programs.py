"""LAMMPS as a program: how one is chosen, and that it answers as the module does."""

import sys
from pathlib import Path

import needs
import numpy as np
import pytest
from export_cases import core, crystal, eam, predict

from forcemill.api.arguments import applying
from forcemill.api.configuration import complete
from forcemill.base import lammps_programs
from forcemill.engine.external.lammps import choice, drivers
from forcemill.engine.external.lammps.session import Session
from forcemill.engine.potential import Potential
from forcemill.formats.export import export_potential
from forcemill.formats.lammps.session import session_for

NIAL = ("Ni", "Al")


def alloy():
    return Potential(NIAL, [eam(NIAL), core(NIAL)])


@pytest.fixture
def wheel_program():
    needs.package("lammps")
    return Path(sys.executable).with_name("lmp")


@pytest.fixture
def no_lammps(monkeypatch, tmp_path):
    monkeypatch.setattr(choice, "find_spec", lambda name: None)
    monkeypatch.setattr(lammps_programs, "_NAMES", ("lmp_serial",))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("FORCEMILL_LAMMPS", raising=False)


def test_without_lammps_the_export_is_not_checked(no_lammps, tmp_path):
    record = export_potential(alloy(), "lammps", tmp_path)
    assert (record.passed, record.status) == (None, "not checked")
    assert "pip install lammps" in record.detail and "conda-forge" in record.detail
    assert (tmp_path / "pair.in").exists()


def test_a_program_on_the_path_checks_the_export(wheel_program, no_lammps, tmp_path):
    (tmp_path / "lmp_serial").symlink_to(wheel_program)
    record = export_potential(alloy(), "lammps", tmp_path / "a folder's $name")
    assert record.passed and 0 < record.forces < 1e-5 and record.lammps_version > 20200000


def test_a_program_runs_md_is_timed_and_outlives_an_error(wheel_program):
    potential, cell = alloy(), crystal(NIAL, 2.6, repeats=3)
    with applying(complete({"lammps_command": str(wheel_program)})), session_for(potential) as lammps:
        assert isinstance(lammps.driver, drivers.ProgramDriver)
        with pytest.raises(drivers.LammpsError, match=r"^Unknown command: nonsense$"):
            lammps.run("nonsense")
        lammps.load(cell)
        lammps.run("velocity all create 1000 1\nfix 1 all nve\nrun 50")
        moved = lammps.frame()
        assert predict(potential, moved)[0] == pytest.approx(lammps.thermo("pe"), abs=1e-6)
        assert abs(predict(potential, cell)[0] - lammps.thermo("pe")) > 0.05
        assert lammps.driver.cpu_seconds(200) > 0


def test_a_style_that_the_module_lacks_goes_to_a_program(tmp_path):
    needs.lammps_with("pace")
    file = needs.lammps_potential("Cu-PBE-core-rep.ace")
    (tmp_path / "pair.in").write_text(f"pair_style pace\npair_coeff * * {file} Cu\n")
    with Session(tmp_path, ["Cu"]) as lammps:
        result = lammps.compute(crystal(["Cu"], 2.57))
    assert -3.8 < result.energy / len(result.forces) < -3.2  # PBE gives -3.7 eV/atom
    assert np.abs(result.forces.sum(axis=0)).max() < 1e-9 < np.abs(result.forces).max()


def test_an_old_module_and_a_false_program_are_named_and_crash_nothing(no_lammps, monkeypatch, tmp_path):
    def old_module():  # stands in for 2Aug2023
        raise Exception("Python mpi4py version is not 2 or 3")

    monkeypatch.setattr(choice, "find_spec", lambda name: True)
    monkeypatch.setattr(choice, "_module_offer", choice._module_offer.__wrapped__)
    monkeypatch.setattr(drivers, "start_module", old_module)
    monkeypatch.setenv("FORCEMILL_LAMMPS", sys.executable)
    with applying(complete({"lammps_command": "absent/lmp"})):
        record = export_potential(alloy(), "lammps", tmp_path)
    assert record.status == "not checked"
    for words in ("absent/lmp cannot be started", "not 2 or 3", "does not answer as LAMMPS"):
        assert words in record.detail
