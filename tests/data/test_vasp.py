"""Each kind of fault in VASP's output, in files of known content."""

import bz2
import gzip
import lzma
from pathlib import Path

import needs
import numpy as np
import pytest
from data.vasp_text import matches, outcar, run, vasprun

import forcemill
from forcemill.api.configuration import complete
from forcemill.data.read import read_frames
from forcemill.data.readers import vasp
from forcemill.data.readers.steps import CUT_OFF, DAMAGED, NOT_SELF_CONSISTENT, UNCONVERGED

WRITERS = {"outcar": outcar, "old outcar": lambda steps: outcar(steps, version="4.6.35"), "xml": vasprun}
each_writer = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@pytest.fixture
def read(tmp_path):
    def read(content, **reading):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        frames, record = read_frames(tmp_path / "data", complete({"reading": reading}))
        return frames, record.files[0].dropped

    return read


def all_match(frames, steps):
    return len(frames) == len(steps) and all(map(matches, frames, steps))


@each_writer
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_changing_cells_are_read_whatever_the_name_and_compression(read, write, pack):
    frames, dropped = read(pack(write(run()).encode()))
    assert all_match(frames, run()) and not dropped
    assert frames[0].species == ("Ni", "Ni", "Al")


@each_writer
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\n\n").encode("utf-8-sig"),
        lambda text: text.replace("complex", "Ångström").replace("\n", " \n").encode("latin-1"),
    ],
)
def test_saved_variants(read, write, save):
    assert all_match(read(save(write(run())))[0], run())


@each_writer
def test_sigma0_is_an_option(read, write):
    assert read(write(run()), energy="sigma0")[0][0].energy == pytest.approx(run()[0].energy + 0.25, abs=1e-9)


@each_writer
def test_convergence_is_judged_by_the_last_change(read, write):
    steps = run()
    steps[0].changes, steps[1].changes = (1, 0.1, -1e-3), (1, 0.1, 1e-6)
    frames, dropped = read(write(steps))
    assert all_match(frames, steps[1:]) and dropped == {UNCONVERGED: [0]}
    assert all_match(read(write(steps), keep_unconverged=True)[0], steps)


@each_writer
def test_a_run_joined_to_a_killed_one(read, write):
    first = write(run())
    frames, dropped = read(first[: first.index("\n", len(first) - 300) + 1] + write(run(seed=1)))
    assert all_match(frames, run()[:2] + run(seed=1)) and dropped == {CUT_OFF: [2]}


@each_writer
def test_an_overflowed_force_costs_one_step(read, write):
    steps = run()
    steps[1].forces[0, 0] = -1e9
    frames, dropped = read(write(steps))
    assert all_match(frames, steps[::2]) and dropped == {DAMAGED: [1]}


def test_fused_and_overflowed_columns(read):
    steps = run()
    steps[0].kbar[:3] = [-12353.08821, 123456.78901, -12353.08821]
    steps[0].forces[0] = [1234567.123456, 7654321.654321, -123456.123456]
    steps[1].kbar[0] = -123456.78901  # only the virial still fits its column
    assert "-12353.08821123456.78901-12353.08821" in outcar(steps) and "in kB  ***" in outcar(steps)
    assert all_match(read(outcar(steps))[0], steps)


def test_fused_atom_counts_and_odd_pseudopotential_names(read):
    blocks = (("H1.25", 2), ("Zr_sv_GW", 1000), ("H.5", 1))
    frames, _ = read(outcar(run(1, atoms=1003), blocks))
    assert frames[0].species == ("H", "H", *["Zr"] * 1000, "H")


def test_xml_keeps_dispersion_and_removes_pv(read):
    assert all_match(read(vasprun(run(), pstress=50, dispersion=-0.3))[0], run())


def test_real_xml_under_pressure_gives_the_energy_without_pv():
    path = needs.package("ase") / "test/testdata/vasp/vasprun_pstress.xml"
    needs.require(path.exists(), "needs ASE's test data")
    last_iteration = Path(path).read_text(encoding="latin-1").rpartition("<scstep>")[2]
    expected = float(last_iteration.partition('"e_fr_energy">')[2].partition("<")[0])
    atoms = forcemill.read_structures(path, keep_unconverged=True)[-1]
    assert atoms.get_potential_energy() == pytest.approx(expected, abs=1e-6)


def test_a_band_structure_run_is_no_reference(read):
    assert read(vasprun(run(1), icharg=11)) == ([], {NOT_SELF_CONSISTENT: [0]})


def test_only_fermi_smearing_is_a_temperature(read):
    assert read(outcar(run(1)))[0][0].te is None
    assert read(outcar(run(1), ismear=-1))[0][0].te == pytest.approx(1044.4, abs=0.1)
    assert read(outcar(run(1), ismear=-1, echo="   SIGMA = 0.0861733\n"))[0][0].te == pytest.approx(1000)


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ({"stride": 3}, [0, 3, 6]),
        ({"steps": "LAST"}, [6]),
        ({"steps": "2:6", "stride": 2}, [2, 4]),
        ({"steps": "-3:"}, [4, 5, 6]),
        ({"steps": "1:-1", "stride": 2}, [1, 3, 5]),
    ],
)
def test_choice_of_steps(read, reading, expected):
    frames, _ = read(outcar(run(7)), **reading)
    assert all_match(frames, [run(7)[step] for step in expected])
    assert [frame.info["step"] for frame in frames] == expected


def test_bad_choice_of_steps(read):
    with pytest.raises(forcemill.InputError, match=r"reading\.steps: 'first' is no choice"):
        read(outcar(run()), steps="first")


def test_entities_are_refused(read):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    with pytest.raises(forcemill.InputError, match="declares XML entities"):
        read(
            f'<?xml version="1.0"?>\n<!DOCTYPE x [<!ENTITY e0 "a">{entities}]>\n<modeling>&e12;</modeling>\n'
        )


@pytest.mark.parametrize("write", [outcar, vasprun])
def test_a_false_atom_count_is_refused(read, write):
    with pytest.raises(forcemill.InputError, match="claims 2,000,000,000 atoms"):
        read(write(run(1), blocks=[("Ni", 2_000_000_000)]))


def test_bands_between_the_labels_are_not_held(monkeypatch):
    monkeypatch.setattr(vasp, "_PIECE_END", 100)
    (first, _), (second, _) = vasp.pieces([b"a|start\n", *[b"band\n" * 10] * 1000, b"end\ncut"], b"|")
    assert first == b"a" and second.startswith(b"start") and second.endswith(b"end\n") and len(second) < 400


def test_atoms_carry_their_labels(tmp_path):
    (tmp_path / "OUTCAR").write_text(outcar(run()))
    atoms = forcemill.read_structures(tmp_path / "OUTCAR")[2]
    np.testing.assert_allclose(atoms.get_stress(), run()[2].stress)
    assert atoms.info["origin"] == f"{tmp_path / 'OUTCAR'}, step 2"
