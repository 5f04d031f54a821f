"""The definition of a family, and what follows from it."""

import subprocess
import sys
from dataclasses import replace

import labelled
import models
import pytest
from ase.calculators.emt import EMT
from ionic_cases import magnesia, magnesia_cells
from learned_models import network, snap

import forcemill
from forcemill.api.configuration import complete
from forcemill.base.errors import InputError
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.families.fit import prototype
from forcemill.families.registry import FAMILIES, citations_of, family_named, family_of
from forcemill.families.suitability import suitable_families
from forcemill.formats.native import read_native, write_native

GENERAL = ["pair", "eam", "adp", "ang", "meam", "tbmeam"]


@pytest.fixture
def morse(monkeypatch):
    monkeypatch.setitem(FAMILIES, "morse", "small_family:MORSE")


def test_a_family_in_one_file_is_fitted_stored_and_continued(morse, tmp_path):
    truth = {"D": 0.35, "a": 1.4, "r0": 2.85, "h": 0.8}
    function = Analytic.of(form_named("morse_sc"), list(truth.values()), 5.0)
    teacher = Potential(("Cu",), [FunctionTerm("pair", {"pair": {("Cu", "Cu"): function}})])
    frames = labelled.cells(["Cu"], forcemill.Calculator(teacher), count=6)
    fit = labelled.fit(frames, model={"family": "morse", "cutoff": 5.0})
    assert {name: fit.record.parameters[f"pair Cu-Cu: {name}"] for name in truth} == pytest.approx(
        truth, rel=1e-4
    )

    write_native(tmp_path / "morse.json", fit.potential)
    stored = read_native(tmp_path / "morse.json")
    family = family_of(stored)
    assert (fit.record.family, family.title, family.size(stored)) == ("morse", "Morse", 4)
    assert [each[:9] for each in citations_of(stored)] == ["P. M. Mor", "Core: J. "]
    again = labelled.fit(frames, previous=stored).record
    assert again.family == "morse" and again.start_cost < 1e-6 * fit.record.start_cost
    assert suitable_families(frames, ["Cu"]) == [*GENERAL, "tbeam", "morse"]


def test_a_new_family_brings_its_settings(morse):
    config = complete({"model": {"family": "morse"}, "morse": {"depth": 0.7}})
    assert next(prototype(config, ["Cu"]).functions()).function.named()["D"].value == 0.7
    with pytest.raises(InputError, match=r"morse\.depth"):
        complete({"morse": {"depth": -1}})


def test_each_family_is_registered_under_its_name():
    assert [family_named(name).name for name in FAMILIES] == list(FAMILIES)
    with pytest.raises(InputError, match="tersoff"):
        family_named("tersof")


def test_the_definitions_import_nothing_heavy():
    code = (
        "import sys; from forcemill.families.registry import *; [*map(family_named, FAMILIES)]; "
        "print(*{'ase', 'scipy', 'torch', 'forcemill.engine'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


def test_the_families_that_suit_a_material():
    alloy = labelled.cells(["Al", "Ni"], EMT(), count=3)
    silicon = labelled.cells(["Si"], forcemill.Calculator(models.model("sw")), 2, structure="diamond", a=5.43)
    assert suitable_families(alloy, ["Al", "Ni"]) == [*GENERAL, "eam/fs", "tbeam"]
    assert suitable_families(silicon, ["Si"]) == [*GENERAL, "sw", "tersoff", "tersoff-mod"]
    assert suitable_families(magnesia_cells(magnesia(), 2), ["Mg", "O"])[-1] == "coulomb"


@pytest.mark.parametrize("name", [name for name in FAMILIES if family_named(name).searchable])
def test_a_potential_from_elsewhere_is_recognised_by_its_terms(name):
    potential = prototype(complete({"model": {"family": name}}), ["Mg", "O"])
    assert family_of(replace(potential, family=None, fitted_terms=None)).name == name


def test_the_size_of_learned_models():
    # Two elements on 14 components; three networks each, with 5 and 4 hidden units.
    assert family_named("snap").size(snap()) == 2 * 14
    assert family_named("nn").size(network()) == 2 * 3 * (15 * 5 + 6 * 4 + 5)


@pytest.mark.parametrize(("weight", "determined"), [(0, False), (1, True)])
def test_a_target_determines_the_cohesive_energy_only_if_it_has_weight(weight, determined):
    crystal = {"formula": "Cu", "structure": "fcc", "reference": {"cohesive_energy": 3.5}}
    crystals = [crystal | {"fit": {"cohesive_energy": weight}}]
    fit = labelled.fit(labelled.cells(["Cu"], EMT(), count=3), model={"family": "pair"}, crystals=crystals)
    assert fit.potential.cohesive_energy_determined is determined
