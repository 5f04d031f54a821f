"""Charges, dipoles and electron temperatures through the whole workflow."""

import pytest
from hot_silicon import MOD_STAR, hot_cells
from ionic_cases import SETTINGS, magnesia, magnesia_cells
from labelled import fit

import forcemill
from forcemill.data.sets import read_set, write_set
from forcemill.formats.native import write_native

pytestmark = pytest.mark.slow


def test_dipoles_are_fitted_validated_and_exported_for_imd(new_run):
    run = new_run()
    write_set(run.folder / "mgo.extxyz", magnesia_cells(magnesia(), 15))
    run.configure(
        references=["mgo.extxyz"],
        model={"family": "dipole", **SETTINGS},
        validate={"properties": ["elastic"]},
        export={"formats": ["lammps", "imd"]},
        uncertainty={"ensemble": "none"},
        final_refit=False,
    )
    run.snakemake()
    results = run.folder / "results"
    assert (
        run.read("summary.json")["errors"]["force_rmse"] < 1e-4 and run.read("properties.json")["born_stable"]
    )
    assert "IMD" in (results / "lammps/NOT_EXPORTED.txt").read_text() and list(
        results.glob("imd/*_charges.imd")
    )
    assert "is incomplete" not in (results / "report.html").read_text(encoding="utf-8")


def test_the_loop_labels_at_the_te_that_it_explored(new_run, small_loop):
    run = new_run()
    model = MOD_STAR | {"te": MOD_STAR["te"] | {"order": 1}}
    truth = fit(hot_cells([1000, 20000]), model=model).potential
    write_native(run.folder / "truth.json", truth)
    changes = {
        "crystals": [{"formula": "Si", "structure": "diamond", "a": 5.43}],
        "model": model,
        "labeller": {"potential": "truth.json"},
        "starting_cells": {"count": 12, "atoms": 8},
        "explore": small_loop["explore"] | {"electron_temperatures": [1000, 20000], "trajectories": 4},
        "select": {"per_round": 6},
        "validate": {"properties": ["elastic"], "te": 15000},
        "export": {"te": 12000},
    }
    run.configure(**small_loop | changes)
    run.snakemake()
    summary, results = run.read("summary.json"), run.folder / "results"
    assert (
        len(summary["rounds"]) == 2
        and summary["lammps"]["passed"]
        and run.read("properties.json")["te"] == 15000
    )
    assert "12000 K" in (results / "lammps/pair.in").read_text()
    assert "is incomplete" not in (results / "report.html").read_text(encoding="utf-8")
    explored = [frame for frame in read_set(results / "round-2/train.extxyz") if "trajectory" in frame.origin]
    assert {frame.te for frame in explored} == {1000, 20000}
    for frame in explored:
        expected = forcemill.Calculator(truth, te=frame.te).get_forces(frame.to_atoms())
        assert frame.forces == pytest.approx(expected, abs=1e-6)
