import gzip
import shlex
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill import InputError, read_structures
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.by_hand import AwaitingLabels
from forcemill.refinement.labellers.method import Killed
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.stored_calculator import StoredCalculator

STAND_IN = [sys.executable, str(Path(__file__).with_name("vasp_stand_in.py"))]
LIBRARY = "my POTCARs; $(é)"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    for name, valence in {"Al": 3, "Ni": 10, "Ni_pv": 16}.items():
        (tmp_path / LIBRARY / name).mkdir(parents=True)
        title = f"PAW_PBE {name} 01Jan2000"
        text = f"  {title}\n   TITEL  = {title}\n   POMASS = 1.0; ZVAL   = {valence}.000\n End of Dataset\n"
        (tmp_path / LIBRARY / name / "POTCAR").write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STAND_IN_SCRIPT", str(tmp_path / "script"))
    monkeypatch.delenv("VASP_PP_PATH", raising=False)
    script()
    Path("script.calls").touch()


def script(*outcomes):
    Path("script").write_text("\n".join(outcomes))


def calls():
    return Path("script.calls").read_text().splitlines()


def vasp(tags=None, reading=None, **settings):
    settings = {"command": shlex.join(STAND_IN), "pseudo_dir": LIBRARY, "kspacing": 0.5, **settings}
    labeller = {"calculator": "vasp", "parameters": {"encut": 400, **(tags or {})}, **settings}
    return Labeller(complete({"labeller": labeller, "reading": reading or {}}))


def alloy(seed=0):
    """Interleaved species in a left-handed triclinic cell, with atoms outside it."""
    atoms = bulk("Ni", a=3.7, cubic=True) * (2, 1, 1)
    atoms.symbols[[1, 4, 6]] = "Al"
    atoms.rattle(0.1, seed=seed)
    atoms.cell = (atoms.cell.array + np.tril(np.full((3, 3), 0.1)))[[1, 0, 2]]
    return replace(Frame.from_atoms(atoms), origin=f"alloy {seed}", group="melt")


def labelled(labeller, frames, references=()):
    labeller.label(frames)
    return labeller.collect(frames, references)


def only(name):
    (path,) = Path("labels").rglob(name)
    return path.read_text()


def test_labels_come_back_in_the_frames_own_order_and_units():
    atoms = alloy().to_atoms()
    atoms.calc = EMT()
    tags = {"MAGMOM": {"Ni": 2}, "LDAUL": {"Ni": 2}, "EDIFF": "1e-7"}
    (frame,) = labelled(vasp(tags, pseudopotentials={"Ni": "Ni_pv"}), [alloy()]).frames
    assert np.array_equal(frame.positions, atoms.positions)
    assert frame.energy == pytest.approx(atoms.get_potential_energy(), abs=1e-6)
    assert frame.forces == pytest.approx(atoms.get_forces(), abs=1e-6)
    assert frame.stress == pytest.approx(atoms.get_stress(), abs=1e-6)
    assert (frame.group, frame.origin) == ("melt", "alloy 0")
    assert "Ni_pv" in frame.info["dft"]["pseudopotentials"]["Ni"]
    assert {"MAGMOM = 0 0 0 2 2 2 2 2", "LDAUL = -1 2", "EDIFF = 1e-07"} < set(only("INCAR").splitlines())
    assert only("KPOINTS").splitlines()[2:4] == ["Gamma", "4 2 4"]
    assert not list(Path("labels").rglob("POTCAR"))


def test_only_what_changes_the_result_repeats_a_calculation():
    (first,) = labelled(vasp(), [alloy()]).frames
    same = vasp({"encut": 400.0, "NCORE": 4, "NELM": 200}, command="false", pseudopotentials={"Mo": "Mo_pv"})
    labelled(same, [replace(alloy(), origin="elsewhere")])
    (extrapolated,) = labelled(vasp(reading={"energy": "sigma0"}), [alloy()]).frames
    assert extrapolated.energy == pytest.approx(first.energy + 0.01)
    assert len(calls()) == 1
    for other in (vasp({"encut": 500}), vasp(kspacing=0.9), vasp(pseudopotentials={"Ni": "Ni_pv"})):
        assert other.fingerprint != vasp().fingerprint
        with pytest.raises(InputError, match="holds no label for alloy 0"):
            other.collect([alloy()])


def test_hot_electrons_get_fermi_smearing_and_more_bands():
    labeller = vasp(command=shlex.join(STAND_IN) + " -n {tasks}")
    hot = replace(alloy(), te=23209.0)
    labeller.label([hot], tasks=3)
    assert labeller.collect([hot]).frames[0].te == 23209.0
    incar = dict(line.split(" = ") for line in only("INCAR").splitlines())
    assert (incar["ISMEAR"], float(incar["SIGMA"])) == ("-1", pytest.approx(2.0, abs=1e-4))
    assert int(incar["NBANDS"]) > 59  # the number of electrons
    assert calls()[0].endswith("-n 3")


def test_an_unconverged_run_is_retried_with_more_care():
    script("unconverged")
    assert labelled(vasp(), [alloy()]).failures == []
    first, second = (Path(call, "INCAR").read_text() for call in calls())
    assert "NELM" not in first
    assert "NELM = 120" in second


def test_a_failure_is_recorded_and_the_round_goes_on():
    script("error", "unconverged")
    frames = [alloy(0), alloy(1)]
    for _ in range(2):
        batch = labelled(vasp(max_failed_fraction=0.5), frames)
        assert [frame.origin for frame in batch.frames] == ["alloy 1"]
        assert batch.failed_fraction == 0.5
        assert "converge" in batch.failures[0].reason
    assert len(calls()) == 3


def test_too_many_failures_stop_and_the_next_run_repeats_only_those():
    script("ok", "error")
    frames = [alloy(0), alloy(1)]
    with pytest.raises(InputError, match=r"1 of 2 calculations failed.*ZHEGV failed"):
        labelled(vasp(retries=0), frames)
    assert len(labelled(vasp(retries=0), frames).frames) == 2
    assert len(calls()) == 3


def test_a_killed_run_fails_its_job_until_it_is_given_up():
    script(*["killed"] * 3)
    labeller = vasp(max_failed_fraction=1)
    for _ in range(3):
        with pytest.raises(Killed, match="more memory or time"):
            labeller.label([alloy()])
    assert "killed 3 times" in labelled(labeller, [alloy()]).failures[0].reason
    assert len(calls()) == 3


def test_a_run_that_finished_without_being_stored_is_not_repeated():
    (first,) = labelled(vasp(), [alloy()]).frames
    Path(calls()[0]).parent.with_suffix(".json").unlink()
    assert labelled(vasp(), [alloy()]).frames[0].energy == first.energy
    assert len(calls()) == 1


def test_two_jobs_at_one_label_compute_it_once():
    jobs = [threading.Thread(target=vasp().label, args=([alloy()],)) for _ in range(2)]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert len(vasp().collect([alloy()]).frames) == len(calls()) == 1


def test_a_missing_program_is_not_held_against_the_structure():
    with pytest.raises(InputError, match="no_such_vasp is not a program"):
        vasp(command="no_such_vasp -x").check(["Al"])
    labeller = vasp(command="true && no_such_vasp")
    labeller.check(["Al"])
    for _ in range(4):
        with pytest.raises(InputError, match="cannot be run"):
            labeller.label([alloy()])


def test_settings_unlike_the_references_are_refused():
    references = labelled(vasp(), [alloy()]).frames
    vasp().check(["Al", "Ni"], references)
    with pytest.raises(InputError, match=r"differ from those of the references \(alloy 0\).*500"):
        vasp({"encut": 500}).check(["Al", "Ni"], references)
    with pytest.raises(InputError, match="Ni_pv"):
        vasp(pseudopotentials={"Ni": "Ni_pv"}).check(["Al", "Ni"], references)
    with pytest.raises(InputError, match="functional"):
        labelled(vasp({"GGA": "PS"}), [alloy()], references)
    assert labelled(vasp({"GGA": "PS"}, compare_settings=False), [alloy()], references).frames


def test_by_hand_waits_for_each_output_and_then_goes_on():
    labeller, frames = vasp(by_hand=True, max_failed_fraction=0.7), [alloy(seed) for seed in range(3)]
    with pytest.raises(AwaitingLabels, match="3 calculations are waiting") as waiting:
        labelled(labeller, frames)
    done, mixed_up, hopeless = waiting.value.folders
    assert only("waiting.txt").splitlines() == [str(done), str(mixed_up), str(hopeless)]
    assert calls() == []

    subprocess.run(STAND_IN, cwd=done, check=True)
    output = (done / "vasprun.xml").read_bytes()
    (mixed_up / "vasprun.xml").write_bytes(output[:-200])  # still being copied
    with pytest.raises(AwaitingLabels) as waiting:
        labeller.collect(frames)
    assert waiting.value.folders == [mixed_up, hopeless]

    shutil.rmtree(done)
    (mixed_up / "vasprun.xml.gz").write_bytes(gzip.compress(output))
    (hopeless / "FAILED").touch()
    batch = labeller.collect(frames)
    assert [frame.origin for frame in batch.frames] == ["alloy 0"]
    assert "another structure" in batch.failures[0].reason
    assert "given up" in batch.failures[1].reason

    subprocess.run(STAND_IN, cwd=mixed_up, check=True)
    assert len(labeller.collect(frames).frames) == 2


@pytest.mark.parametrize("name", ["OUTCAR.gz", "vasprun.xml.gz"])
@pytest.mark.parametrize(("cutoff", "failure"), [(520, None), (400, "other settings than the inputs")])
def test_by_hand_takes_real_output(name, cutoff, failure):
    output = needs.shared(f"data/vasp/feo-relax.{name}")
    atoms = read_structures(output)[0]
    expected = Frame.from_atoms(atoms)
    frame = replace(expected, energy=None, forces=None, stress=None, info={})
    tags = {"encut": cutoff, "SIGMA": 0.05}
    labeller = vasp(tags, by_hand=True, pseudo_dir="", max_failed_fraction=1)
    with pytest.raises(AwaitingLabels) as waiting:
        labeller.collect([frame])
    shutil.copy(output, waiting.value.folders[0] / name)
    batch = labeller.collect([frame], [expected])
    if failure:
        assert failure in batch.failures[0].reason
    else:
        assert np.array_equal(batch.frames[0].forces, expected.forces)


def test_by_hand_without_a_library_names_the_potcars():
    labeller = vasp(by_hand=True, pseudo_dir="", pseudopotentials={"Ni": "Ni_pv"})
    with pytest.raises(AwaitingLabels, match="join the POTCARs"):
        labelled(labeller, [alloy()])
    assert only("POTCAR.names").split() == ["Al", "Ni_pv"]


def test_the_calculator_keeps_its_k_points_under_strain():
    atoms = bulk("Al", a=4.18, cubic=True)  # on the brink between 4 and 3 points
    atoms.calc = StoredCalculator(vasp())
    atoms.get_stress()
    atoms.set_cell(atoms.cell * 1.01, scale_atoms=True)
    assert atoms.get_stress() == pytest.approx(EMT().get_stress(atoms), abs=1e-6)
    assert [Path(call, "KPOINTS").read_text().splitlines()[3] for call in calls()] == ["4 4 4"] * 2
    assert vasp().method.kpoints(Frame.from_atoms(atoms)) == [3, 3, 3]


@pytest.mark.parametrize(
    ("tags", "settings", "message"),
    [
        ({"encut": None}, {}, "without ENCUT"),
        ({"NSW": 10}, {}, "NSW is set for each calculation"),
        ({"KSPACING": 0.2}, {}, "labeller.kspacing"),
        ({"ALGO": "Fast; NSW = 5"}, {}, "not a single tag"),
        ({}, {"pseudo_dir": ""}, "needs your POTCAR library"),
        ({}, {"pseudopotentials": {"Ni": "Ni_sv"}}, "holds no Ni_sv/POTCAR.*: Ni_pv"),
        ({}, {"pseudopotentials": {"Ni": "Al"}}, "not for Ni"),
    ],
)
def test_bad_settings_stop_before_any_calculation(tags, settings, message):
    with pytest.raises(InputError, match=message):
        vasp(tags, **settings).check(["Al", "Ni"])
