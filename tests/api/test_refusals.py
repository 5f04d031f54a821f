"""What cannot work ends at once, in a short message."""

import errno
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from labelled import cells, fit

import forcemill
from forcemill import Calculator, InputError
from forcemill.base.frames import Frame
from forcemill.cli.main import main
from forcemill.data.sets import write_set

COPPER = cells(("Cu",), EMT(), 4)


def test_too_many_parameters():
    elements = ["Al", "Ni", "Cu", "Pd", "Ag", "Pt", "Au", "Fe", "Co", "Cr"]
    frames = [replace(frame, species=(*elements, "Al", "Ni")) for frame in COPPER]
    with pytest.raises(InputError, match=r"13,\d{3} parameters.* GB; use fewer knots"):
        fit(frames, model={"family": "eam", "knots": 200})


@pytest.mark.parametrize(("cutoff", "arms", "many"), [(25, None, "neighbours"), (15, 15, "angles")])
def test_too_long_a_reach_for_angles(cutoff, arms, many):
    with pytest.raises(InputError, match=rf"model\.cutoff: within {cutoff} Å each .* about [\d,]+ {many}"):
        fit(COPPER, model={"family": "meam", "cutoff": cutoff, "angular_cutoff": arms})


def test_weights_on_labels_that_no_frame_has():
    energies = [replace(frame, forces=None, stress=None) for frame in COPPER]
    with pytest.raises(
        InputError, match="gives weight to forces and stress, but the structures have only energy"
    ):
        fit(energies, fit={"weights": {"energy": 0}})


def test_an_exception_in_the_users_function_names_its_line(tmp_path):
    (tmp_path / "mine.py").write_text("def residual(label, predicted, reference, about):\n    return 1 / 0\n")
    with pytest.raises(InputError, match=r"mine\.py, line 2: residual raised ZeroDivisionError"):
        fit(COPPER, fit={"residual": f"{tmp_path}/mine.py:residual"})


def test_a_full_disk(tmp_path, monkeypatch, capsys):
    """No file system can be filled here, so the error is raised by hand."""
    write_set(tmp_path / "set.extxyz", COPPER)

    def full(self, *_):
        raise OSError(errno.ENOSPC, "No space left on device", str(self))

    monkeypatch.setattr(Path, "replace", full)
    assert main(["import", str(tmp_path / "set.extxyz"), "--out", str(tmp_path / "new.extxyz")]) == 2
    assert "space left on device" in capsys.readouterr().err


def test_a_fit_warns_as_an_import_does(caplog):
    forcemill.fit(
        [replace(frame, forces=0 * frame.forces).to_atoms() for frame in COPPER], model={"family": "pair"}
    )
    assert "the data has nearly no forces" in caplog.text


def test_a_range_that_is_fitted_takes_the_cutoff_along():
    def dimer(r):
        return Atoms("Si2", [[0, 0, 0], [r, 0, 0]])

    def morse(r):
        decay = np.exp(-1.5 * (r - 2.3))
        pull = 9 * (decay - decay**2)
        return replace(
            Frame.from_atoms(dimer(r)),
            energy=3 * (decay**2 - 2 * decay),
            forces=np.array([[pull, 0, 0], [-pull, 0, 0]]),
        )

    model = {"family": "tersoff", "cutoff": 3.0, "parameters": {"*outer": {"max": 4.2, "fixed": False}}}
    calculator = Calculator(fit(list(map(morse, np.arange(2.0, 4.0, 0.1))), model=model).potential)
    inside, outside = (calculator.get_potential_energy(dimer(r)) for r in (2.999, 3.001))
    assert inside < -0.5 and inside == pytest.approx(outside, abs=0.02)
