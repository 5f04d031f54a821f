"""The Python interface, as a scientist uses it in a notebook."""

import json
import subprocess
import sys

import labelled
import numpy as np
import pytest
import yaml
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.io import write

import forcemill
from forcemill.cli.main import main

QUICK = dict(uncertainty={"ensemble": "none"})
ELASTIC = dict(validate={"properties": ["elastic"]})


def copper(count, seed):
    random, structures = np.random.default_rng(seed), []
    for _ in range(count):
        atoms = bulk("Cu", a=random.uniform(3.45, 3.75), cubic=True).repeat((2, 2, 1))
        atoms.rattle(random.uniform(0.04, 0.14), rng=random)
        atoms.calc = EMT()
        atoms.get_stress()
        structures.append(atoms)
    return structures


@pytest.fixture(scope="module")
def train():
    return copper(12, seed=0)


@pytest.fixture(scope="module")
def result(train):
    return forcemill.fit(train, model={"family": "eam"}, holdout=copper(3, seed=1), **QUICK)


def test_a_fit_gives_its_training_and_held_out_errors(result, train):
    assert result.errors.force_rmse < 0.02 and result.errors.energy_rmse < 0.002
    assert result.holdout_errors.structures == 3 and result.holdout_errors.force_rmse < 0.03
    assert forcemill.evaluate(result.potential, train).force_rmse == pytest.approx(result.errors.force_rmse)
    assert forcemill.evaluate(result.potential, train[0]).structures == 1


def test_results_print_as_short_tables(result):
    shown = repr(result)
    assert "Cu" in shown and "meV/atom" in shown and "Held-out errors" in shown
    assert len(shown.splitlines()) < 12


def test_paths_atoms_and_the_command_give_the_same_fit(result, train, tmp_path):
    write(tmp_path / "train.extxyz", train)
    from_path = forcemill.fit(tmp_path / "train.extxyz", model={"family": "eam"}, **QUICK)
    assert from_path.errors.force_rmse == pytest.approx(result.errors.force_rmse, rel=0.02)

    (tmp_path / "fit.yaml").write_text(
        yaml.safe_dump({"references": [str(tmp_path / "train.extxyz")], **QUICK})
    )
    assert main(["fit", str(tmp_path / "fit.yaml"), "--out", str(tmp_path)]) == 0
    by_command = forcemill.evaluate(tmp_path / "potential.json", [tmp_path / "train.extxyz"])
    assert by_command.force_rmse == pytest.approx(from_path.errors.force_rmse, rel=1e-6)


def test_a_written_potential_reads_back(result, train, tmp_path):
    forcemill.write_potential(result.potential, tmp_path / "copper.json")
    again = forcemill.evaluate(forcemill.read_potential(tmp_path / "copper.json"), train)
    assert again.energy_rmse == pytest.approx(result.errors.energy_rmse)


def test_validation_takes_atoms_or_a_file(result, tmp_path):
    crystal = bulk("Cu", a=3.6, cubic=True)
    validation = forcemill.validate(result.potential, crystal, **ELASTIC)
    assert validation.accepted and validation.reasons == []
    assert validation.properties["lattice_constants"][0] == pytest.approx(3.59, abs=0.01)  # EMT's
    assert "C44" in repr(validation)
    json.dumps(validation.properties)

    write(tmp_path / "POSCAR", crystal)
    from_file = forcemill.validate(result.potential, tmp_path / "POSCAR", **ELASTIC)
    assert from_file.properties["bulk_modulus"] == pytest.approx(validation.properties["bulk_modulus"])


def test_validation_rejects_with_a_reason(result):
    crystal = {"formula": "Cu", "reference": {"elastic_constants": {"C11": 400}}}
    validation = forcemill.validate(result.potential, crystals=[crystal], **ELASTIC)
    assert not validation.accepted and "C11" in validation.reasons[0]


def test_export(result, tmp_path):
    check = forcemill.export(result.potential, tmp_path / "out", format="LAMMPS")
    assert check.passed is not False and "pair_style" in (tmp_path / "out/pair.in").read_text()


def test_auto_searches_in_python_and_in_the_command(tmp_path):
    train = [frame.to_atoms() for frame in labelled.cells(["Cu"], EMT(), 12)]
    settings = dict(
        model={"family": "auto", "cutoff": 5.0, "knots": 10},
        fit={"smoothing": 0.5},
        search={"families": ["pair", "eam"], "folds": 2},
        **ELASTIC,
        **QUICK,
    )
    result = forcemill.fit(train, **settings)
    assert result.potential.family == "eam" and "The search chose eam" in repr(result)

    write(tmp_path / "train.extxyz", train)
    (tmp_path / "fit.yaml").write_text(
        yaml.safe_dump({"references": [str(tmp_path / "train.extxyz")], **settings})
    )
    assert main(["fit", str(tmp_path / "fit.yaml"), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "search.json").read_text())["chosen"]["model"]["family"] == "eam"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda train, _: forcemill.fit(train, modle={}), "did you mean 'model'"),
        (lambda train, _: forcemill.fit(train, references=["x"]), "first argument"),
        (lambda train, _: forcemill.fit([np.zeros(3)]), "expected paths or ase.Atoms, found ndarray"),
        (lambda train, _: forcemill.fit([]), "no structures"),
        (lambda train, _: forcemill.fit(bulk("Cu")), "no frame with labels"),
        (lambda train, result: forcemill.evaluate(result, train), "found FitResult"),
        (lambda _, result: forcemill.evaluate(result.potential, bulk("Cu")), "no structure has labels"),
        (lambda _, result: forcemill.validate(result.potential), "no crystal is named"),
        (lambda _, result: forcemill.validate(result.potential, bulk("Al")), "holds Al"),
        (lambda _, result: forcemill.export(result.potential, "out", "lamps"), "did you mean 'lammps'"),
    ],
)
def test_bad_arguments(train, result, call, words):
    with pytest.raises(forcemill.InputError, match=words):
        call(train, result)


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, forcemill; assert 'fit' in dir(forcemill) and 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
