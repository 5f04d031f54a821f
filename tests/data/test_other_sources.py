"""Formats read through ASE, CP2K, potfit, and the search for files."""

import gzip
import os
import pickle
import subprocess
from pathlib import Path

import ase.io
import needs
import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms
from data.vasp_text import outcar, run

from forcemill import InputError, read_structures
from forcemill.data.read import read_frames
from forcemill.data.sources import find_files


def copper():
    atoms = bulk("Cu", cubic=True)
    atoms.rattle(0.1, seed=1)
    atoms.calc = EMT()
    labels = {
        "energy": atoms.get_potential_energy(),
        "forces": atoms.get_forces(),
        "stress": atoms.get_stress(),
    }
    atoms.set_constraint(FixAtoms([0]))
    atoms.calc = SinglePointCalculator(atoms, **labels)
    return atoms, labels


@pytest.mark.parametrize("name", ["a.traj", "a.db", "a.json"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_ase_formats_are_found_by_content(tmp_path, name, pack):
    atoms, labels = copper()
    ase.io.write(tmp_path / name, [atoms, atoms])
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/x@1").write_bytes(pack((tmp_path / name).read_bytes()))
    frames, _ = read_frames(tmp_path / "runs")
    assert len(frames) == 2
    for label, value in labels.items():
        np.testing.assert_array_equal(getattr(frames[1], label), value)


@pytest.mark.parametrize("name", ["POSCAR", "a.cif"])
def test_crystals_are_read_without_labels(tmp_path, name):
    ase.io.write(tmp_path / name, bulk("NaCl", "rocksalt", 5.6))
    (tmp_path / name).write_bytes((tmp_path / name).read_text().replace("\n", "\r\n").encode("utf-16"))
    (atoms,) = read_structures(tmp_path / name)
    assert atoms.get_volume() == pytest.approx(5.6**3 / 4) and not atoms.calc.results


@pytest.mark.parametrize("name", ["a.traj", "a.db", "POSCAR"])
def test_cut_files_give_whole_frames_or_an_error(tmp_path, name):
    atoms, _ = copper()
    atoms.set_constraint()
    ase.io.write(tmp_path / name, atoms)
    whole = (tmp_path / name).read_bytes()
    for size in [*range(0, len(whole), len(whole) // 25), len(whole) - 12]:
        (tmp_path / name).write_bytes(whole[:size])
        try:
            images = read_structures(tmp_path / name)
        except InputError:
            continue
        assert all(np.allclose(image.positions, atoms.positions, atol=1e-12, rtol=0) for image in images)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux to bound the memory")
def test_a_false_count_does_not_fill_the_memory(tmp_path):
    (tmp_path / "POSCAR").write_text("Cu\n1\n3 0 0\n0 3 0\n0 0 3\nCu\n900000000\nDirect\n0 0 0\n")
    with pytest.raises(InputError, match="ASE cannot read it"):
        read_structures(tmp_path / "POSCAR")


@pytest.mark.parametrize("name", ["a.traj", "a.pkl", "a.pckl", "a.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / name).write_bytes(b"PickleTrajectory" * (name == "a.traj") + pickle.dumps(Marker()))
    with pytest.raises(InputError):
        read_structures(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_quantum_espresso_whole_killed_and_unconverged(tmp_path):
    program, pseudo = needs.program("pw.x"), Path("/usr/share/espresso/pseudo")
    needs.require((pseudo / "Al.pz-vbc.UPF").exists(), "needs the package quantum-espresso-data")
    atoms = bulk("Al", a=4.0).repeat((2, 1, 1))
    atoms.rattle(0.1, seed=1)

    def compute(**extra):
        data = {"ecutwfc": 8, "occupations": "smearing", "smearing": "fd", "degauss": 0.02, "tstress": True}
        data |= {"tprnfor": True, "disk_io": "none", "pseudo_dir": str(pseudo), **extra}
        ase.io.write(tmp_path / "in.pwi", atoms, input_data=data, pseudopotentials={"Al": "Al.pz-vbc.UPF"})
        environment = os.environ | {"OMPI_MCA_ess_singleton_isolated": "1"}
        done = subprocess.run([program, "-in", "in.pwi"], cwd=tmp_path, env=environment, capture_output=True)
        (tmp_path / "out").write_bytes(done.stdout)
        return done.stdout

    text = compute(calculation="relax", nstep=2)
    frames, _ = read_frames(tmp_path / "out")
    printed = [float(part.split()[1]) for part in text.split(b"!    total energy")[1:]]
    assert [frame.energy / units.Ry for frame in frames] == pytest.approx(printed, rel=1e-6)
    assert len(frames) == 2 and frames[0].te == pytest.approx(0.02 * units.Ry / units.kB, rel=1e-5)
    assert frames[0].info["dft"]["pseudopotentials"] == {"Al": "Al.pz-vbc.UPF"}

    (tmp_path / "out").write_bytes(text[: text.rindex(b"force =")])
    (first,), record = read_frames(tmp_path / "out")
    assert np.array_equal(first.forces, frames[0].forces) and record.dropped == {"cut off": 1}

    compute(electron_maxstep=1, conv_thr=1e-12)
    assert read_frames(tmp_path / "out")[1].dropped == {"electronic loop not converged": 1}


def test_cp2k_files_are_matched_by_step(tmp_path):
    def frames(steps, x):
        return "".join(f"1\n i = {i}, time = 0.5, E = -{i}.5\n Ar {x + i} 0.0 0.0\n" for i in steps)

    (tmp_path / "ar-pos-1.xyz").write_text(frames([1, 2], 1.0))
    (tmp_path / "ar-frc-1.xyz").write_text(frames([2], -1.9))
    with pytest.raises(InputError, match="holds no cell"):
        read_frames(tmp_path)
    (tmp_path / "ar-1.cell").write_text("# Step\n1 0.5 5 0 0 0 5 0 0 0 5 125\n2 1.0 6 0 0 0 5 0 0 0 5 150\n")
    (first, second), record = read_frames(tmp_path)
    assert first.forces is None and second.volume == pytest.approx(150) and not record.warnings
    assert second.energy == pytest.approx(-2.5 * units.Hartree)
    assert second.forces[0, 0] == pytest.approx(0.1 * units.Hartree / units.Bohr)


def test_potfit_configurations(tmp_path):
    (tmp_path / "config").write_text(
        "#N 2 1\n#C Ni Al\n#X 4 0 0\n#Y 0 4 0\n#Z 0 0 4\n#E -3.5\n#F\n0 0 0 0 0.1 0 0\n1 2 2 2 -0.1 0 0\n"
    )
    (atoms,) = read_structures(tmp_path)
    assert (str(atoms.symbols), atoms.get_potential_energy(), atoms.get_forces()[0, 0]) == ("NiAl", -7, 0.1)


def test_trees_patterns_and_odd_names(tmp_path):
    top = tmp_path / "my [runs] {é} 'x'"
    names = ["run-2/OUTCAR", "run-10/deep/result.txt"]
    for name in [*names, ".hidden/OUTCAR"]:
        (top / name).parent.mkdir(parents=True)
        (top / name).write_text(outcar(run(1)))
    (top / "run-2/WAVECAR").write_bytes(bytes(range(256)) * 9)
    (top / "run-2/job.log").write_text(" running on 4 cores\n vasp.5.4.4 complex\n POSCAR found\n")
    (top / "run-2/loop").symlink_to(top)
    (top / "run-2/dangling").symlink_to("nowhere")
    os.mkfifo(top / "pipe")
    expected = [top / name for name in names]
    assert find_files(top) == find_files([top / "run-2/OUTCAR", top]) == expected
    assert find_files(top / "run-*/OUTCAR") == expected[:1]


def test_what_is_not_there(tmp_path):
    (tmp_path / "train.xyz").touch()
    (tmp_path / "folder").mkdir()
    faults = {
        "trian.xyz": "does not exist; did you mean 'train.xyz'",
        "*.gz": "matches no file",
        "folder": "holds no file with reference data",
        "train.xyz": "is empty",
    }
    for name, message in faults.items():
        with pytest.raises(InputError, match=message):
            read_structures(tmp_path / name)
    assert find_files([tmp_path / "folder", tmp_path / "later"], allow_empty=True) == []
