"""KIM exports, built with CMake and computed through the KIM API."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import learned_models
import models
import needs
import numpy as np
import pytest
from kim_cases import EDIP, SW, installed

import forcemill
from forcemill import InputError
from forcemill.cli.main import main
from forcemill.engine.core import core_term
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.formats.export import export_potential
from forcemill.formats.kim import check, sources
from forcemill.formats.kim.export import kim_files
from forcemill.formats.native import write_native


def with_core(potential):
    shortest = {(a, b): 2.3 for a in potential.elements for b in potential.elements}
    return replace(potential, terms=[*potential.terms, core_term(potential.elements, shortest)])


def one_network(activation):
    descriptor, random = replace(learned_models.FUNCTIONS, elements=("Na",)), np.random.default_rng(0)
    sides = [(descriptor.size, 5), (5, 4), (4, 1)]
    layers = [(random.normal(0, 0.6, (3, *side)), random.normal(0, 0.3, (3, side[1]))) for side in sides]
    network = Network(random.uniform(0, 1, descriptor.size), random.uniform(1, 2, descriptor.size), layers)
    return Potential(("Na",), [NetworkTerm(descriptor, activation, {"Na": network})])


def published(name):
    return forcemill.read_potential(needs.lammps_potential(name))


def two_cutoffs():
    potential = published("Si.sw")
    radial = potential.terms[0].functions["radial"]["Si", "Si"]
    radial.cutoff = radial.named()["a2"].value = 3.6
    return potential


# Case: (the potential, its driver, whether that holds the core).
CASES = {
    "pair": (lambda: models.model("pair"), sources.EAM, True),
    "eam": (lambda: models.model("eam"), sources.EAM, True),
    "eam-fs": (lambda: models.model("eam-fs"), sources.EAM, True),
    "meam": (lambda: models.model("meam"), sources.MEAM, True),
    "ang": (lambda: models.model("ang"), sources.MEAM, True),
    "sw": (lambda: published("CdTe.sw"), sources.SW, False),
    "sw-two-cutoffs": (two_cutoffs, sources.MEAM, True),
    "tersoff": (lambda: models.model("tersoff"), sources.TERSOFF, False),
    "snap": (lambda: learned_models.snap(quadratic=True), sources.SNAP, True),
    "nn": (lambda: one_network("tanh"), sources.DUNN, False),
    "nn-elu": (lambda: one_network("elu"), sources.DUNN, False),
    "kim": (lambda: Potential(("Si",), [KimTerm(installed(SW), [Parameter("A", 16.01)])]), sources.SW, False),
}


def buildable(driver):
    needs.require(not check.why_not_buildable(driver), f"needs the KIM API, CMake and {driver}")


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_built_model_gives_the_same_results(case, tmp_path, caplog):
    make, driver, holds_core = CASES[case]
    buildable(driver)
    record = export_potential(with_core(make()), "kim", tmp_path)
    assert record.passed, record.detail
    assert record.forces < 2e-5 and record.driver == driver
    assert record.left_out == ([] if holds_core else ["core"])
    assert ("left out" in caplog.text) != holds_core


@pytest.mark.slow
def test_it_installs_the_usual_way(tmp_path, monkeypatch):
    buildable(sources.TERSOFF)
    write_native(tmp_path / "potential.json", models.model("tersoff"))
    assert main(["export", str(tmp_path), "--format", "kim", "--out", str(tmp_path / "model")]) == 0
    name = json.loads((tmp_path / "model/check.json").read_text(encoding="utf-8"))["model"]
    (collection := tmp_path / "collection").mkdir()
    # The installer downloads whatever it does not find. Here it gets a wget that only fails.
    (tmp_path / "wget").write_text("#!/bin/sh\nexit 1\n", encoding="utf-8")
    (tmp_path / "wget").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    options = dict(cwd=tmp_path, env=os.environ | {check.COLLECTION_VARIABLE: str(collection)}, timeout=600)
    subprocess.run([check.MANAGER, "install", "environment", tmp_path / "model"], check=True, **options)
    listing = [sys.executable, "-m", "forcemill", "kim", name]
    assert "Elements: Si Ge" in subprocess.check_output(listing, text=True, **options)

    # The same library in the working folder is not run.
    shutil.move(collection / name, tmp_path / name)
    assert subprocess.run(listing, capture_output=True, **options).returncode == 2


@pytest.mark.slow
def test_the_check_notices_another_potential(tmp_path):
    buildable(sources.TERSOFF)
    potential = models.model("tersoff")
    name = export_potential(potential, "kim", tmp_path).model
    potential.free_parameters()[0].value *= 1.001
    record = check.check_model_folder(potential, tmp_path, name, sources.TERSOFF)
    assert record.passed is False and "is off by" in record.detail


def test_without_the_tools_the_files_are_written_unchecked(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    record = export_potential(models.model("tersoff"), "kim", tmp_path)
    assert record.passed is None and "apt install" in record.detail
    assert sources.TERSOFF in (tmp_path / "CMakeLists.txt").read_text(encoding="utf-8")


def test_the_name_follows_the_content():
    first, second = models.model("tersoff"), models.model("tersoff")
    assert kim_files(first)[0] == kim_files(second)[0]
    second.free_parameters()[0].value *= 1.001
    assert kim_files(first)[0] != kim_files(second)[0]


def plus(name, term):
    return Potential(models.ELEMENTS, [*models.model(name).terms, term])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.model("adp"), "no portable driver for ADP"),
        (lambda: models.model("sw"), "from those of its two bonds"),
        (lambda: models.model("tbeam"), "one driver"),
        (lambda: models.model("tersoff-mod"), "another cutoff"),
        (lambda: plus("tersoff", models.chemical_potentials()), "chemical potentials"),
        (lambda: plus("tersoff", models.model("pair").terms[0]), "further pair term"),
        (lambda: learned_models.snap(chem=True), "has no chem"),
        (learned_models.network, "not on the bispectrum"),
        (lambda: learned_models.network(learned_models.FUNCTIONS), "cannot tell elements apart"),
        (lambda: forcemill.read_potential(f"kim:{installed(EDIP)}"), "cannot write a model"),
    ],
)
def test_what_has_no_driver_is_refused(make, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_potential(make(), "kim", tmp_path)
    assert not list(tmp_path.iterdir())
