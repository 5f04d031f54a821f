"""Fits to several electron temperatures at once."""

import runpy
import shutil
from dataclasses import replace

import labelled
import needs
import numpy as np
import pytest
from ase.build import bulk
from hot_silicon import MOD_STAR, hot_cells, silicon_at, values_at
from ionic_cases import CHARGE, SETTINGS, magnesia, magnesia_cells
from numpy.testing import assert_allclose

import forcemill
from forcemill.api.configuration import complete
from forcemill.cli.main import main
from forcemill.engine.covalent import covalent_entries
from forcemill.engine.ionic.charges import charges_in
from forcemill.families.assemble import build_model
from forcemill.fitting.electron_temperature import check_temperatures
from forcemill.fitting.scores import score
from forcemill.formats.export import export_potential
from forcemill.formats.native import write_native

TEMPERATURES = [300, 4000, 8000, 12000, 15000, 19000, 22000, 25000]


@pytest.fixture(scope="module")
def frames():
    return hot_cells(TEMPERATURES)


@pytest.fixture(scope="module")
def fitted(frames):
    return labelled.fit(frames, model=MOD_STAR).potential


@pytest.mark.parametrize("te", [300, 10000, 23500, 25000])
def test_a_blank_start_recovers_mod_star_also_between_the_temperatures(fitted, te):
    found = covalent_entries(fitted.at(te).terms[0])["Si", "Si", "Si"]
    assert {name: found[name].at() for name in values_at(te)} == pytest.approx(values_at(te), rel=1e-4)


def test_other_parameters_are_shared_and_each_temperature_has_its_zero(fitted, frames):
    entry = covalent_entries(fitted.terms[0])["Si", "Si", "Si"]
    assert {name for name, each in entry.items() if each.te_terms} == {"A", "B", "lambda2", "delta"}
    assert score(fitted, frames).energy_rmse < 1e-6


def test_the_stored_potential_takes_a_te_within_its_range(fitted, tmp_path):
    write_native(tmp_path / "potential.json", fitted)
    potential, atoms = forcemill.read_potential(tmp_path / "potential.json"), bulk("Si", a=5.5, cubic=True)
    atoms.rattle(0.1, seed=0)
    expected = forcemill.Calculator(silicon_at(17000)).get_forces(atoms)
    assert_allclose(forcemill.Calculator(potential, te=17000).get_forces(atoms), expected, atol=1e-4)
    for te, message in ((None, "depends on the electron"), (26000, "outside"), (0, "outside")):
        with pytest.raises(forcemill.InputError, match=message):
            forcemill.Calculator(potential, te=te)


def test_lammps_agrees_at_a_te(fitted, frames, tmp_path):
    needs.package("lammps")
    assert export_potential(fitted, "lammps", tmp_path, te=17000, frames=frames[:3]).passed
    assert "17000 K" in (tmp_path / "pair.in").read_text()


def test_a_refit_continues_the_polynomials_on_another_range(fitted, frames):
    again = labelled.fit(frames[:-5], fitted, model=MOD_STAR, solver=dict(method="lm", max_iterations=1))
    assert again.potential.te_range == (300, 22000) and again.record.train.force_rmse < 1e-4


def test_bounds_hold_at_every_temperature(frames):
    model = MOD_STAR | {"parameters": MOD_STAR["parameters"] | {"delta": {"min": 0.5, "max": 0.52}}}
    potential = labelled.fit(frames, model=model, solver=dict(method="lm", max_iterations=20)).potential
    delta = covalent_entries(potential.terms[0])["Si", "Si", "Si"]["delta"]
    values = [delta.at(scaled) for scaled in np.linspace(-1, 1, 101)]
    assert 0.5 - 1e-12 <= min(values) < max(values) <= 0.52 + 1e-12


def test_isolated_atoms_fix_the_zero_at_the_lowest_temperature(frames):
    zero = -(1 + (300 / 8000) ** 2 + 0.6)
    potential = labelled.fit(frames, model=MOD_STAR, isolated_atom_energies={"Si": zero}).potential
    assert potential.at(300).offsets["Si"].at() == pytest.approx(zero, abs=1e-12)
    assert score(potential, frames).energy_rmse < 1e-5


def test_spline_eam_follows_te():
    copper = forcemill.read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy"))

    def hot_copper(te):
        potential = copper.copy()
        potential.terms[0].functions["pair"]["Cu", "Cu"].cubics *= 1 + 0.5 * (te / 30000) ** 2
        potential.terms[0].functions["embedding"]["Cu",].cubics *= 1 - 0.3 * te / 30000
        return potential

    cell = dict(potential_at=hot_copper, a=3.6, repeat=(2, 2, 2))
    train, test = hot_cells([0, 10000, 20000, 30000], 10, **cell), hot_cells([15000, 26000], seed=50, **cell)
    model = dict(family="eam", cutoff=copper.cutoff, te=dict(parameters=["pair *", "embedding *"], order=2))
    stages = [{"free": ["pair *"]}, {}]
    errors = score(labelled.fit(train, model=model, fit={"stages": stages}).potential, test)
    assert errors.force_rmse < 0.02 * errors.force_rms


def test_charges_that_follow_te_stay_neutral():
    hot = magnesia("wolf")
    charges_in(hot.terms).values["Mg"].value = 1.0
    by_te = {1000.0: magnesia("wolf"), 9000.0: hot}
    frames = [replace(frame, te=te) for te in by_te for frame in magnesia_cells(by_te[te], 5)]
    model = dict(family="coulomb", te=dict(parameters=["charge_*"]), **SETTINGS)
    found = charges_in(labelled.fit(frames, model=model).potential.at(5000).terms).values
    assert found["Mg"].at() == -found["O"].at() == pytest.approx((CHARGE + 1) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("te", "temperatures", "message"),
    [
        ({}, [300, None, 9000], "1 of 3 structures have no electron temperature"),
        ({}, [300, 310], "needs 2 electron temperatures, but the structures have 1"),
        ({"order": 3}, [300, 5000, 9000], "lower the order"),
        ({"parameters": ["lamda2"]}, [300, 9000], "no parameter matches"),
        ({"parameters": ["outer"]}, [300, 9000], "only fixed"),
    ],
)
def test_what_cannot_be_fitted_is_refused(frames, te, temperatures, message):
    chosen = [replace(frame, te=each) for frame, each in zip(frames, temperatures, strict=False)]
    with pytest.raises(forcemill.InputError, match=message):
        build_model(complete({"model": {"family": "tersoff", "te": te}}), chosen, ["Si"])


def test_ignoring_the_temperatures_is_warned_of(frames, caplog):
    assert build_model(complete({"model": {"family": "sw"}}), frames, ["Si"]).potential.te_range is None
    assert "from 300 to 25000 K" in caplog.text


@pytest.mark.parametrize(
    "settings",
    [{"export": {"te": 3e4}}, {"validate": {"te": 0}}, {"explore": {"electron_temperatures": [3e4]}}],
)
def test_a_te_outside_the_data_is_refused_before_the_fit(frames, settings):
    check_temperatures(complete({"model": MOD_STAR}), frames, frames)
    with pytest.raises(forcemill.InputError, match="outside the fitted range") as raised:
        check_temperatures(complete({"model": MOD_STAR, **settings}), frames, [])
    assert raised.value.place.startswith(*settings)


def test_the_silicon_example_softens_as_dft_does(tmp_path, monkeypatch, capsys):
    shutil.copytree(needs.ROOT / "examples/silicon-te", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert main(["fit", "config.yaml", "--out", "fit"]) == 0
    assert "mixes" not in "".join(capsys.readouterr())
    runpy.run_path("softening.py")["main"]("fit/potential.json", "new.png")
    table = np.loadtxt(capsys.readouterr().out.splitlines(), skiprows=1)
    assert_allclose(table[:, 3:5], table[:, 1:3], atol=1.5)  # THz
    assert (np.sign(table[:, 4]) == [1, 1, 1, -1, -1]).all() and (np.diff(table[:4, 6]) < 0).all()
    assert (tmp_path / "new.png").stat().st_size > 10_000
