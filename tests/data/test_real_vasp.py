"""Real VASP output against values taken from the files' own text."""

import gzip
import json
import shutil
from itertools import groupby

import needs
import numpy as np
import pytest

import forcemill
from forcemill.api.configuration import complete
from forcemill.data.build import build_set
from forcemill.data.dft_settings import differences
from forcemill.data.read import read_frames
from forcemill.data.readers.steps import CUT_OFF, MACHINE_LEARNED, NO_FORCES, UNCONVERGED

EXPECTED = needs.SHARED / "data/vasp/expected.json"
FILES = json.loads(EXPECTED.read_text(encoding="utf-8"))["files"] if EXPECTED.exists() else {"absent": {}}


def vasp(name):
    return needs.shared(f"data/vasp/{name}")


@pytest.mark.parametrize("name", FILES)
def test_file_matches_its_expected_values(name):
    path, expected = vasp(name), FILES[name]
    images = forcemill.read_structures(path, keep_unconverged=True)
    assert len(images) == expected["steps"]
    energies = [atoms.get_potential_energy() for atoms in images]
    converged = [energy for step, energy in enumerate(energies) if step not in expected["unconverged_steps"]]
    assert [atoms.get_potential_energy() for atoms in forcemill.read_structures(path)] == converged
    if not images:
        return
    atoms, last = images[-1], expected["last_step"]
    formula = " ".join(f"{symbol}{len(list(run))}" for symbol, run in groupby(atoms.symbols))
    assert formula == expected["formula"]
    assert atoms.get_potential_energy() == pytest.approx(last["free_energy"], abs=1e-9)
    assert atoms.get_forces()[[0, -1]].tolist() == [last["force_first_atom"], last["force_last_atom"]]
    if last["stress"] is None:
        assert "stress" not in atoms.calc.results
    else:
        assert atoms.get_stress() == pytest.approx(last["stress"], rel=1e-7, abs=1e-10)
    frames, _ = read_frames(path, complete({"reading": {"energy": "sigma0", "keep_unconverged": True}}))
    assert frames[-1].energy == pytest.approx(last["energy_sigma0"], abs=1e-9)


@pytest.mark.parametrize("run", ["feo-relax", "ti-o-ti"])
def test_outcar_agrees_with_its_xml(run):
    outcar, xml = (read_frames(vasp(f"{run}.{kind}.gz"))[0] for kind in ("OUTCAR", "vasprun.xml"))
    assert len(outcar) == len(xml) > 0
    for ours, theirs in zip(outcar, xml, strict=True):
        assert (ours.species, ours.group, ours.energy) == (theirs.species, theirs.group, theirs.energy)
        for name, tolerance in {"cell": 1e-8, "positions": 6e-6, "forces": 6e-7, "stress": 1e-8}.items():
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=tolerance, rtol=0)
        assert ours.info["dft"] == theirs.info["dft"]


def test_a_run_counts_once_in_one_folder_or_in_two(tmp_path):
    for folder, kind in (
        ("one", "OUTCAR"),
        ("one", "vasprun.xml"),
        ("two/a", "OUTCAR"),
        ("two/b", "vasprun.xml"),
    ):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        shutil.copy(vasp(f"feo-relax.{kind}.gz"), tmp_path / folder / kind)
    assert len(forcemill.read_structures(tmp_path / "one")) == 28
    frames, record = build_set(tmp_path / "two", complete({}))
    assert (len(frames), record.dropped) == (28, {"duplicate": 28})


def test_the_longer_file_of_a_run_is_taken(tmp_path):
    shutil.copy(vasp("feo-relax.OUTCAR.gz"), tmp_path)
    xml = gzip.decompress(vasp("feo-relax.vasprun.xml.gz").read_bytes())
    (tmp_path / "vasprun.xml").write_bytes(xml[: len(xml) // 3])
    frames, _ = read_frames(tmp_path, complete({"reading": {"steps": "last"}}))
    assert [frame.energy for frame in frames] == [-28.21851457]


@pytest.mark.parametrize(
    ("name", "dropped"),
    [
        ("ch4-mlff.OUTCAR.gz", {MACHINE_LEARNED: 6}),
        ("organic-mlff.vasprun.xml.gz", {MACHINE_LEARNED: 80}),
        ("ti-md-nwrite0.OUTCAR.gz", {NO_FORCES: 8}),
        ("fes2-killed.OUTCAR.gz", {CUT_OFF: 1}),
        ("si-killed.vasprun.xml.gz", {CUT_OFF: 1}),
        ("aln-slab-vasp46.vasprun.xml.gz", {UNCONVERGED: 2}),
    ],
)
def test_every_dropped_step_has_its_reason(name, dropped):
    assert read_frames(vasp(name))[1].dropped == dropped


def test_settings_are_recorded_and_compared():
    germanium, iron_oxide = (
        read_frames(vasp(name))[0][0].info["dft"] for name in ("ge-vdw.OUTCAR.gz", "feo-relax.OUTCAR.gz")
    )
    assert germanium["pseudopotentials"] == {"Ge": "PAW_PBE Ge 05Jan2001"}
    assert (germanium["cutoff"], germanium["smearing_width"], germanium["version"]) == (226, 0.1, "5.4.4")
    assert germanium["kpoint_density"] == pytest.approx(7 * 5 * 171.3, rel=1e-3)
    assert "cutoff (ENCUT 226 and 520 eV)" in differences(germanium, iron_oxide)


@pytest.mark.parametrize("name", ["si-unconverged.OUTCAR.gz", "si-killed.vasprun.xml.gz"])
def test_a_real_file_cut_anywhere_gives_its_first_steps(name, tmp_path):
    whole = gzip.decompress(vasp(name).read_bytes())
    expected = [(frame.energy, frame.forces.tolist()) for frame in read_frames(vasp(name))[0]]
    counts = set()
    for size in range(1000, len(whole), len(whole) // 40):
        (tmp_path / "cut").write_bytes(whole[:size])
        frames, _ = read_frames(tmp_path / "cut")
        assert [(frame.energy, frame.forces.tolist()) for frame in frames] == expected[: len(frames)]
        counts.add(len(frames))
    assert len(counts) > 3
