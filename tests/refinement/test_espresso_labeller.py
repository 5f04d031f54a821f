from dataclasses import replace
from pathlib import Path

import ase.io
import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.io.espresso import read_fortran_namelist

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.by_hand import AwaitingLabels
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.stored_calculator import StoredCalculator


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ESPRESSO_PSEUDO", raising=False)
    Path("pseudo").mkdir()
    for name in ("Al.one.UPF", "Si.one.UPF", "si_two.upf", "S.one.UPF"):
        Path("pseudo", name).write_text('<PP_HEADER z_valence="3.0e0"/>')


def espresso(variables=None, **settings):
    parameters = {"ecutwfc": 10, **(variables or {})}
    labeller = {"calculator": "espresso", "parameters": parameters, "kspacing": 1.0, **settings}
    return Labeller(complete({"labeller": labeller}))


def real_espresso(variables=None, **settings):
    needs.program("pw.x")
    needs.require(Path("/usr/share/espresso/pseudo/Al.pz-vbc.UPF").exists(), "needs quantum-espresso-data")
    return espresso(variables, **settings)


def aluminium():
    atoms = bulk("Al", a=3.85, orthorhombic=True)
    atoms.positions[0] += (0.1, 0.05, 0.0)
    return atoms


def test_ase_reads_the_input_back():
    atoms = aluminium()
    atoms.symbols[0] = "S"
    variables = {"SYSTEM": {"nspin": 2, "starting_magnetization": {"S": 0.5}}, "conv_thr": "1d-9"}
    labeller = espresso(variables, by_hand=True, pseudo_dir="pseudo", kshift=True)
    with pytest.raises(AwaitingLabels, match=r"pw\.x -in pw\.in > pw\.out") as waiting:
        labeller.collect([replace(Frame.from_atoms(atoms), te=15788.7)])
    (folder,) = waiting.value.folders
    assert {path.name for path in folder.iterdir()} == {"pw.in", "Al.one.UPF", "S.one.UPF"}
    back = ase.io.read(folder / "pw.in", format="espresso-in")
    assert back.positions == pytest.approx(atoms.positions)
    assert back.cell.array == pytest.approx(atoms.cell.array)
    assert back.get_initial_magnetic_moments().tolist() == [0.5, 0.0]
    with (folder / "pw.in").open() as file:
        namelists, cards = read_fortran_namelist(file)
    assert namelists["electrons"]["conv_thr"] == 1e-9
    assert namelists["system"]["smearing"] == "fd"
    assert namelists["system"]["degauss"] == pytest.approx(0.1, rel=1e-4)
    assert "3 3 2 0 0 1" in cards


@pytest.mark.parametrize(
    ("variables", "element", "message"),
    [
        ({"ecutwfc": None}, "Al", "needs ecutwfc"),
        ({"degaus": 0.1}, "Al", "did you mean 'degauss'"),
        ({"calculation": "relax"}, "Al", "set for each calculation"),
        ({}, "Si", "2 UPF files for Si.*Si.one.UPF, si_two.upf"),
        ({}, "Mo", "no UPF files for Mo"),
    ],
)
def test_bad_settings_stop_before_any_calculation(variables, element, message):
    with pytest.raises(InputError, match=message):
        espresso(variables, pseudo_dir="pseudo").check([element])


@pytest.mark.slow
@pytest.mark.parametrize("te", [None, 20000.0])
def test_real_forces_and_stress_are_the_slopes_of_the_energy(te):
    labeller = real_espresso({"ecutwfc": 20})
    atoms = aluminium()
    atoms.calc = StoredCalculator(labeller, te)
    force, tension = atoms.get_forces()[0, 0], atoms.get_stress()[:3].sum() * atoms.get_volume()

    def slope(change, step):
        energies = []
        for amount in (step, -step):
            changed = atoms.copy()
            change(changed, amount)
            energies.append(atoms.calc.get_potential_energy(changed))
        return (energies[0] - energies[1]) / (2 * step)

    def move(changed, amount):
        changed.positions[0, 0] += amount

    def stretch(changed, amount):
        changed.set_cell(changed.cell * (1 + amount), scale_atoms=True)

    assert force == pytest.approx(-slope(move, 0.01), rel=0.02)
    assert tension == pytest.approx(slope(stretch, 0.01), abs=0.35)
    assert abs(tension) > 1


@pytest.mark.slow
def test_real_stress_for_a_property_keeps_the_symmetry_despite_kshift():
    atoms = bulk("Al", a=3.97)
    atoms.calc = StoredCalculator(real_espresso(kshift=True, kspacing=0.7))
    assert atoms.get_stress()[3:] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_real_hot_electrons_have_enough_bands():
    hot = [replace(Frame.from_atoms(aluminium()), te=25000.0)]
    found = []
    for labeller in (real_espresso(), real_espresso({"nbnd": 40})):
        labeller.label(hot)
        found += labeller.collect(hot, found).frames
    assert found[0].te == 25000.0
    assert found[0].energy / 2 == pytest.approx(found[1].energy / 2, abs=2e-3)
    assert np.abs(found[0].forces - found[1].forces).max() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("smearing", ["mv", "mp", "gauss", "fd"])
def test_settings_are_foretold_as_the_real_output_states_them(smearing):
    labeller, frames = real_espresso({"smearing": smearing}), [Frame.from_atoms(aluminium())]
    labeller.label(frames)
    references = labeller.collect(frames).frames
    labeller.check(["Al"], references)
    with pytest.raises(InputError, match=r"smearing width"):
        real_espresso({"smearing": smearing, "degauss": 0.01}).check(["Al"], references)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "reason"),
    [({"electron_maxstep": 1}, "convergence NOT achieved"), ({"nbnd": 1}, "too few bands")],
)
def test_real_failures_are_recorded_with_their_reason(variables, reason):
    labeller, frames = real_espresso(variables, max_failed_fraction=1), [Frame.from_atoms(aluminium())]
    labeller.label(frames)
    (failure,) = labeller.collect(frames).failures
    assert reason in failure.reason
    assert len(list(Path(failure.folder).glob("run-*"))) == 2
