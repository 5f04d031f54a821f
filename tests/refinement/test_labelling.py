import json
import shutil
from dataclasses import replace
from pathlib import Path

import needs
import numpy as np
import pytest
from ase.build import bulk, molecule
from ase.calculators.calculator import CalculationFailed
from ase.calculators.eam import EAM
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.stored_calculator import StoredCalculator

SAMPLE = needs.ROOT / "tests/samples/labels-1"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def labeller(**settings):
    return Labeller(complete({"labeller": settings}))


def copper():
    atoms = bulk("Cu", a=3.6, cubic=True)
    atoms.positions[0] += (0.1, 0.0, 0.05)
    return atoms


def label(atoms, **settings):
    frames = [Frame.from_atoms(atoms)]
    labeller(**settings).label(frames)
    return labeller(**settings).collect(frames).frames[0]


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"calculator": "EMT"}, EMT()),
        (
            {"calculator": "ase.calculators.lj.LennardJones", "parameters": {"sigma": 2.3}},
            LennardJones(sigma=2.3),
        ),
    ],
)
def test_any_ase_calculator_labels(settings, truth):
    frame = label(copper(), **settings)
    assert frame.energy == truth.get_potential_energy(copper())
    assert np.array_equal(frame.forces, truth.get_forces(copper()))
    assert np.array_equal(frame.stress, truth.get_stress(copper()))


def test_a_potential_file_labels():
    path = str(needs.lammps_potential("Cu_mishin1.eam.alloy"))
    assert label(copper(), potential=path).forces == pytest.approx(
        EAM(potential=path).get_forces(copper()), abs=1e-4
    )
    with pytest.raises(InputError, match="has no Ni"):
        labeller(potential=path).check(["Cu", "Ni"])


def test_a_molecule_has_no_stress():
    assert label(molecule("H2O"), calculator="emt").stress is None


def test_the_calculator_pays_once_for_each_structure(monkeypatch):
    energy = StoredCalculator(labeller(calculator="emt")).get_potential_energy(copper())
    monkeypatch.setattr(EMT, "calculate", lambda *arguments: 1 / 0)
    again = StoredCalculator(labeller(calculator="emt"))
    assert again.get_potential_energy(copper()) == energy
    with pytest.raises(CalculationFailed, match="ZeroDivisionError"):
        again.get_forces(bulk("Cu"))


def test_a_store_of_format_1_is_found_and_read():
    shutil.copytree(SAMPLE, "labels")
    frames = [Frame.from_atoms(copper())]
    (frame,) = labeller(calculator="emt").collect(frames).frames
    assert frame.forces == pytest.approx(EMT().get_forces(copper()), abs=1e-9)


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 2}, "upgrade forcemill"), ({"label": {}}, "is damaged")]
)
def test_a_newer_or_damaged_label_is_refused_and_kept(change, message):
    shutil.copytree(SAMPLE, "labels")
    (path,) = (path for path in Path("labels").glob("*/*.json") if path.stem != "settings")
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        label(copper(), calculator="emt")
    assert path.read_text() == text


def test_a_calculator_is_not_mixed_with_dft_references():
    references = [replace(Frame.from_atoms(copper()), info={"dft": {"code": "vasp"}})]
    with pytest.raises(InputError, match="differ from those of the references"):
        labeller(calculator="emt").check(["Cu"], references)


def test_an_electron_temperature_is_never_ignored():
    with pytest.raises(InputError, match="cannot be given an electron temperature"):
        StoredCalculator(labeller(calculator="emt"), te=5000).get_forces(copper())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs either calculator or potential"),
        ({"calculator": "emt", "potential": "a.json"}, "needs either calculator or potential"),
        ({"calculator": "expresso", "command": "pw.x"}, "did you mean 'espresso'"),
        ({"calculator": "no_such_package.Calculator"}, "cannot be loaded"),
        ({"calculator": "fractions.Fraction"}, "not an ASE calculator"),
        ({"calculator": "fractions.Fraction", "parameters": {"x": 1}}, "cannot be set up"),
        ({"calculator": "emt", "by_hand": True}, "applies only to espresso and vasp"),
        ({"calculator": "emt"}, "cannot label Mo"),
        ({"potential": "missing.json"}, "missing.json"),
    ],
)
def test_bad_settings_stop_before_any_calculation(settings, message):
    with pytest.raises(InputError, match=message):
        labeller(**settings).check(["Cu", "Mo"])
