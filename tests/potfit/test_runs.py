"""`forcemill potfit`, on data from known potentials."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import needs
import numpy as np
import potfit_inputs as inputs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from potfit_inputs import BJS, CHARGES, DECAY, LJ, POTENTIALS, analytic, labelled, labels, structures

from forcemill import read_potential
from forcemill.cli.main import main
from forcemill.data.potfit_writer import write_potfit_config
from forcemill.data.readers.potfit_config import read_potfit_config
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.fitting.ranks import SERIAL
from forcemill.formats.potfit.build import build_potential
from forcemill.formats.potfit.read import read_file, read_potfit_potential
from forcemill.formats.potfit.write import write_file
from forcemill.potfit.columns import joined, scientific, whole
from forcemill.potfit.fit import target_of
from forcemill.potfit.job import read_job
from forcemill.potfit.rescale import rescaled

ONE_LJ = analytic("PAIR", LJ, elements="Cu")
EOPP = "type eopp_sc; cutoff 5; C1 500 500 500; eta1 8 8 8; C2 3 3 3; eta2 4 4 4; k 3 3 3; phi {}; h 1 1 1"
NARROW_EAM = analytic(
    "EAM_ELSTAT", CHARGES, LJ, LJ, LJ, DECAY, DECAY, *[BJS.replace("cutoff 3", "cutoff 1")] * 2
)
NARROW_EAM = NARROW_EAM.replace("#E", "## dp_cut 6.0 wolf\n#E")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prepare(text, keywords="", off=0.0, noise=0.0):
    """Write data from a potential, and a start whose free parameters are off by that share."""
    Path("truth").write_text(text)
    file = read_file("truth", TypeNames())
    potential, free = build_potential(file), file.free_parameters()
    frames, random = labelled(potential, structures(file.elements)), np.random.default_rng(1)
    for frame in frames:
        frame.forces = frame.forces + random.normal(0, noise, frame.forces.shape)
    write_potfit_config("config", frames, file.elements)
    potential.assign(free, [each.value * (1 + off * (-1) ** index) for index, each in enumerate(free)])
    write_file("start", file)
    common = f"ntypes {len(file.elements)}; config config; startpot start; endpot end; tempfile temp; "
    common += f"output_prefix out; eng_weight 10; enable_cp {int('cp_' in text)}; "
    Path("param").write_text((common + keywords).replace("; ", "\n") + "\n")


def run(options="", *more):
    assert main(["potfit", "param", "--options", options, *more]) == 0
    return float(re.search(r"total error sum = (\S+)", Path("out.error").read_text())[1])


def values(path):
    return np.array([parameter.value for parameter in read_file(path, TypeNames()).free_parameters()])


def blocks(path):
    return [np.loadtxt(block.splitlines(), ndmin=2) for block in Path(path).read_text().split("\n\n\n")]


@pytest.mark.parametrize("name", [name for name in POTENTIALS if name != "meam_table"])
def test_a_fit_returns_to_the_potential_behind_the_data(name):
    prepare(POTENTIALS[name], "opt 1; stress_weight 10", off=0.03)
    gauge = name == "meam"  # MEAM keeps its gauge under nopunish
    assert run("stress,nopunish") < (0.05 if gauge else 1e-5)
    truth, fitted = (labels(read_potfit_potential(path)) for path in ("truth", "end"))
    assert np.sqrt(np.mean((fitted - truth) ** 2)) < (0.1 if gauge else 2e-3)
    assert Path("temp").read_text() == Path("end").read_text()
    assert not Path("temp.checkpoint").exists()


@pytest.mark.parametrize(
    ("keywords", "options", "method", "logged"),
    [
        ("anneal_temp Auto", "", "lm", "annealing stopped"),
        ("anneal_temp 0.5; seed -3", "", "powell", "powell stopped"),
        ("evo_threshold 1e-3", "evo", "lm", "evolution stopped"),
    ],
)
def test_each_solver_is_wired(keywords, options, method, logged, caplog):
    prepare(ONE_LJ, f"opt 1; {keywords}", off=0.1, noise=0.01)
    run(options, "--method", method)
    assert logged in caplog.text
    np.testing.assert_allclose(values("end"), values("truth"), rtol=0.02)


def test_the_flagfile_ends_one_stage(caplog):
    prepare(ONE_LJ, "opt 1; anneal_temp 1e9; flagfile STOP", off=0.1)
    Path("STOP").touch()
    assert run() < 1e-6
    assert not Path("STOP").exists()
    assert re.search("annealing stopped .* because .*(request|ask)", caplog.text)


def test_the_summary_is_printed_once_and_agrees_with_the_tables(capsys):
    prepare(POTENTIALS["eam"], "stress_weight 7", off=0.05)
    Path("config").write_text(Path("config").read_text().replace("#W 1.0", "#W 0.5", 2))
    total, printed = run("stress"), capsys.readouterr().out
    assert printed.count("total error sum = ") == 1
    sums = dict(re.findall(r"sum of (\w+)-errors += (\S+)", printed))
    forces, energies = np.loadtxt("out.force", usecols=(-4, -3, -2, -1)), np.loadtxt("out.energy")
    stresses = np.loadtxt("out.stress", usecols=range(1, 6))
    tabled = [forces[:, 0].sum(), energies[:, 1] @ energies[:, 2], stresses[:, 1].sum()]
    np.testing.assert_allclose(np.array(list(sums.values()), dtype=float), tabled, rtol=1e-5)
    frames = labelled(read_potfit_potential("start"), read_potfit_config("config"))
    np.testing.assert_allclose(forces[:, 1], np.ravel([frame.forces for frame in frames]), rtol=1e-6)
    np.testing.assert_allclose(stresses[:6, 2], -frames[0].stress[[0, 1, 2, 5, 3, 4]], atol=1e-9)
    penalties = Path("out.punish").read_text()
    slopes = [float(word) for word in re.findall(r"^(?:Cu|Ag)\t.*\t(\S+)$", penalties, re.MULTILINE)]
    mean = np.loadtxt(Path("out.rho_loc").read_text().splitlines()[1:49])[:, 2].mean()
    assert total == pytest.approx(sum(tabled) + np.sum(np.square(slopes)) + (100 * (mean - 1)) ** 2, rel=1e-4)
    stress, megapascals = re.search(r"stress \t(\S+)\t\((\S+) MPa", printed).groups()
    assert float(megapascals) == pytest.approx(160218 * float(stress), rel=1e-5)
    assert Path("out.force").read_text().count("\n\n\n") == 5


def test_without_a_prefix_the_reports_are_printed(capsys):
    prepare(ONE_LJ)
    Path("param").write_text("NTYPES 1 one\n# a remark\nconfig config\nstartpot start\n")
    assert main(["potfit", "param"]) == 0
    assert "  5:    47:z\t  Cu\t" in capsys.readouterr().out
    assert Path("start_end").read_text() == Path("start").read_text()


@settings(derandomize=True, max_examples=50, deadline=None)
@given(
    st.lists(st.floats() | st.floats(-100, 100) | st.sampled_from([9.9999995, 1e-5, 0.5000005]), min_size=1)
)
def test_columns_are_formatted_as_by_printf(numbers):
    indices = np.arange(len(numbers)) * 99
    expected = "".join(f"{index:3d} {number:e}\n" for index, number in zip(indices, numbers, strict=True))
    assert joined(whole(indices, 3), " ", scientific(np.array(numbers)), "\n") == expected


def test_a_value_outside_its_bounds_is_penalised_or_moved(caplog):
    prepare(ONE_LJ.replace("0.01 1", "0.102 1"))
    assert run() == pytest.approx(1e7 * 0.002**2)
    prepare(ONE_LJ.replace("0.01 1", "0.102 1"), "opt 1")
    run()
    assert values("end")[0] == 0.102
    assert "eps = 0.1 is outside its bounds" in caplog.text


def test_the_shape_penalty():
    prepare(
        analytic("PAIR", EOPP.format("1 0 2").replace("eta1 8 8 8", "eta1 1 0 9"), elements="Cu"),
        "apot_punish 5",
    )
    assert run() == pytest.approx(5 * (1 + 1 - 4) ** 2)


def test_a_phase_may_cross_bounds_that_span_a_turn():
    prepare(analytic("PAIR", EOPP.format("6.1 0 6.3"), elements="Cu"), "opt 1")
    Path("start").write_text(Path("start").read_text().replace("6.1", "0.2"))
    assert run() < 1e-6
    assert values("end") == pytest.approx([6.1])
    assert read_file("end", TypeNames()).free_parameters()[0].upper == 6.3


def test_the_range_penalty_and_its_derivatives():
    prepare(NARROW_EAM, "opt 1; apot_punish 1")
    with target_of(read_job("param", frozenset()), SERIAL) as target:
        x, direction = target.start, 1e-7 * np.random.default_rng(0).normal(size=len(target.start))
        slope = (target.cost(x + direction) - target.cost(x - direction)) / 2
        assert 2 * target.normal_equations(x).gradient @ direction == pytest.approx(slope, rel=1e-5)
    prepare(NARROW_EAM)
    total = run("nopunish")
    densities = np.loadtxt(Path("out.rho_loc").read_text().splitlines()[1:49])[:, 2].reshape(6, 8)
    assert total == pytest.approx(
        np.sum((1000 * np.sum(np.maximum(densities - 1, 0) ** 2, axis=1)) ** 2), rel=1e-4
    )
    assert total > 1


def test_rescaling_keeps_the_forces_and_hugs_the_densities():
    prepare(POTENTIALS["tbeam_table"], "opt 1")
    job = read_job("param", frozenset(["resc"]))
    with target_of(job, SERIAL) as target:
        moved = rescaled(job, target.predictions(target.start))
    np.testing.assert_allclose(labels(moved.potential), labels(job.potential), atol=0.15)
    prepare(POTENTIALS["eam_table"], "opt 1", off=0.02)
    assert run("resc") < 0.05
    knots = read_file("end", TypeNames()).tables[2].knots
    densities = np.loadtxt(Path("out.rho_loc").read_text().splitlines()[1:49])[:, 2]
    assert knots[-1] == pytest.approx(1)
    assert np.ptp(densities) > 0.5 * np.ptp(knots)


def test_maxchfile_has_a_number_for_each_slot(capsys):
    prepare(POTENTIALS["pair_table"], "opt 1; maxchfile steps; d_eps 1e9", off=0.2)
    Path("steps").write_text("0 0 " + "1e-5 " * 9)
    run()
    assert 0 < np.abs(values("end") - values("start")).max() < 1e-3
    Path("steps").write_text("1 2 3")
    assert main(["potfit", "param"]) == 2
    assert "holds 3 numbers, but the tables have 11 slots" in capsys.readouterr().err


def test_data_outside_a_table_are_reported(caplog):
    prepare(inputs.tabulated("PAIR", (inputs.PHI[0], 2.6, 5, 9)))
    assert run() == 0
    assert "pair Cu-Cu is extrapolated: it runs from 2.6 to 5, but the data reach from 2." in caplog.text


def test_meam_densities_are_split_into_their_parts():
    tables = []
    for text in (POTENTIALS["meam"], analytic("EAM", inputs.MORSE, DECAY, BJS, elements="Cu")):
        prepare(text)
        run()
        tables.append(np.loadtxt(Path("out.rho_loc").read_text().splitlines()[1:49]))
    meam, eam = tables
    np.testing.assert_allclose(meam[:, 3], eam[:, 2], atol=2e-6)
    np.testing.assert_allclose(meam[:, 2], meam[:, 3] + meam[:, 4], atol=2e-6)


def test_curves_and_distributions():
    prepare(POTENTIALS["meam_table"], "plotfile plot; plotpointfile knots; write_pair 1; bindist_file bins")
    run("bindist")
    assert [block.shape for block in blocks("plot")] == [(1000, 2)] * 5
    assert blocks("plot")[2][[0, -1]] == pytest.approx(np.array([[0.2, -1.36], [1.8, -1.36]]))
    assert [block[0, 2] for block in blocks("knots")] == [2, 13, 21, 28, 35]
    (histogram,) = blocks("config.pair")
    assert (len(histogram), histogram[1, 0], histogram[:, 1].max()) == (500, 0.01, 1)
    from ase.neighborlist import neighbor_list

    neighbours = np.concatenate(
        [np.bincount(neighbor_list("i", each.to_atoms(), 5)) for each in structures(["Cu"])]
    )
    pair, density, _, radial, angular = (block[:, 1].sum() for block in blocks("bins"))
    assert pair == density == radial == neighbours.sum() / 2
    assert angular == np.sum(neighbours * (neighbours - 1) / 2)


@pytest.mark.parametrize(
    ("name", "suffix", "imd"),
    [
        ("pair_table", "PAIR", "imd_phi.imd.pt"),
        ("eam", "EAM", "imd_F.imd.pt"),
        ("adp_table", "ADP", "imd_wpot.imd.pt"),
        ("stiweb", "sw", "imd.sw.pot"),
        ("tersoff", "tersoff", "imd.tersoff.pot"),
    ],
)
def test_lammps_and_imd_files(name, suffix, imd):
    prepare(POTENTIALS[name], "write_lammps 1; lammpspotsteps 3000; imdpot imd; imdpotsteps 50")
    run()
    assert Path(f"out.lammps.{suffix}").exists()
    assert Path(imd).exists()
    exported, fitted = read_potential("out.lammps.in"), read_potfit_potential("end")
    np.testing.assert_allclose(labels(exported), labels(fitted), atol=2e-3)


def test_the_ensemble():
    keywords = "opt 1; acc_moves 300; acc_rescaling 1; uq_temp 0.01; write_ensemble 150"
    prepare(ONE_LJ, keywords, off=0.05, noise=0.05)
    best = run("uq")
    rows = np.loadtxt("out.uq")
    assert rows[:, 0].tolist() == list(range(301))
    np.testing.assert_allclose(rows[0, 1:4], [*values("end"), best], atol=1e-6)
    np.testing.assert_allclose(rows[150, 1:3], values("out.ensemble_pot_150"), atol=1e-8)
    # Equipartition: each of the D parameters adds half of the temperature 0.01 · 2 Z₀/D.
    assert np.average(rows[:, 3], weights=rows[:, 4]) - best == pytest.approx(0.01 * best, rel=0.35)


def test_keywords_without_effect_are_named(caplog):
    prepare(ONE_LJ, "stress_weight 3; eng_wieght 2; kim_model_name X; plotpointfile p; dp_cut 4; acc_moves 5")
    run("resc")
    for keyword in ("stress_weight", "kim_model_name", "plotpointfile", "dp_cut", "acc_moves", "resc"):
        assert f"{keyword} is not honoured" in caplog.text
    assert "line 10: the unknown keyword 'eng_wieght' is ignored; did you mean 'eng_weight'?" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "options", "message"),
    [
        ("", "stres", "no build option 'stres'; did you mean 'stress'"),
        ("", "stress", "param: the keyword stress_weight is missing"),
        ("opt 2", "", "param, line 9: opt is 2; give a value of at least 0 and at most 1"),
        ("eng_weight ten", "", "param, line 9: expected a number, found 'ten'"),
        ("seed", "", "param, line 9: seed is not followed by a value"),
        ("config nowhere", "", "nowhere: cannot be read"),
        ("ntypes 2", "", "start, line 1: PAIR with 2 elements has 3 functions, not 1"),
        ("endpot config", "", "param, line 9: endpot config is an input"),
        ("flagfile start", "", "param, line 9: flagfile start is an input"),
        ("plotfile config/plot", "", "param, line 9: plotfile cannot be written"),
        ("", "tab", "start: has format 0, which the option tab excludes"),
    ],
)
def test_bad_input_ends_with_its_place_and_cause(keywords, options, message, capsys):
    prepare(ONE_LJ, keywords)
    assert main(["potfit", "param", "--options", options]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("opt", [0, 1])
def test_a_start_that_is_not_finite_names_the_function(opt, capsys):
    prepare(ONE_LJ, f"opt {opt}")
    Path("start").write_text(analytic("PAIR", "type sqrt; cutoff 5; a 1 0 2; b -1 -2 0", elements="Cu"))
    assert main(["potfit", "param"]) == 2
    assert re.search(
        r"start: the function pair Cu-Cu \(sqrt\) is not finite at distance \d", capsys.readouterr().err
    )
    assert not Path("end").exists()


def test_a_gauge_that_is_not_finite_is_named(capsys):
    prepare(analytic("EAM", LJ, DECAY, "type vas; cutoff 3; a 1e-9 0 1; r0 1 1 1", elements="Cu"))
    assert main(["potfit", "param"]) == 2
    assert "start: the error sum of the start is not finite (gauge)" in capsys.readouterr().err


def test_only_numpy_is_loaded():
    prepare(POTENTIALS["eam_table"], "opt 1", off=0.01)
    script = "import sys; from forcemill.cli.main import main; main(['potfit', 'param']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "total error sum" in printed
    assert not {"ase", "scipy", "yaml", "jsonschema", "mpi4py", "msgspec"} & set(printed.split())


@pytest.mark.slow
def test_sigterm_keeps_the_best_potential_and_the_fit_resumes(caplog):
    prepare(POTENTIALS["eam"], "opt 1; anneal_temp 1e6; flagfile STOP", off=0.05)
    with subprocess.Popen([sys.executable, "-m", "forcemill", "potfit", "param"]) as process:
        deadline = time.monotonic() + 60
        while not Path("temp.checkpoint").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert len(values("temp")) == len(values("start"))
    assert not Path("end").exists()
    Path("STOP").touch()
    run()
    assert "Resuming from temp.checkpoint" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), [("eam", ""), ("eam_table", "resc")])
def test_two_ranks_give_the_result_of_one(name, options):
    needs.package("mpi4py")
    prepare(POTENTIALS[name], "opt 1", off=0.03, noise=0.05)
    serial = run(options)
    launcher = [needs.program("mpiexec"), "-n", "2", sys.executable, "-m", "forcemill"]
    command = [*launcher, "potfit", "param", "--options", options]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=100).stdout
    (total,) = re.findall(r"total error sum = (\S+)", printed)
    assert float(total) == pytest.approx(serial, rel=1e-3)
