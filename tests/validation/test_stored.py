"""What validation writes is read again, and the workflow's steps give what one call does."""

import json

import needs
import numpy as np
import pytest
from ase.calculators.emt import EMT

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.engine.potential import Ensemble
from forcemill.validation import run, stored
from forcemill.validation.configured import read_crystals
from forcemill.validation.crystals.structure import load_crystals, save_crystals
from forcemill.validation.error_bars import centre_on, error_bars
from forcemill.validation.records import Verdict
from forcemill.validation.subject import Subject
from forcemill.validation.verdict import judge

SAMPLE = needs.ROOT / "tests/samples/properties-v1.json"


def test_a_file_of_version_1_is_read_whole():
    properties = stored.read_properties(SAMPLE)
    assert list(properties.crystals[0].results) == ["lattice", "elastic"]
    assert properties.as_mapping() == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize("damage", [{"born_stable": "yes"}, {"comparison": None}, {"other_crystals": [1]}])
def test_a_damaged_file_is_named(tmp_path, damage):
    write_json(path := tmp_path / "properties.json", json.loads(SAMPLE.read_text()) | damage)
    with pytest.raises(InputError, match=r"properties\.json.*does not hold"):
        stored.read_properties(path)


def test_steps_that_meet_in_files_give_what_one_call_gives(springs, tmp_path):
    entries = [{"formula": "Cu", "reference": {"bulk_modulus": 400}}, {"formula": "Cu", "a": 6}]
    settings = {"properties": ["formation", "elastic", "holes"], "labeller_properties": ["elastic"]}
    config, potential = complete({"crystals": entries, "validate": settings}), springs()
    whole = run.compute_properties(potential, read_crystals(config.crystals), config, labeller=EMT())

    def through_file(content, read):
        write_json(tmp_path / "step.json", content)
        return read(tmp_path / "step.json")

    save_crystals(tmp_path / "crystals.json", read_crystals(config.crystals))
    crystals, subject = (
        load_crystals(tmp_path / "crystals.json"),
        Subject.of_potential(potential, config.validate),
    )
    relaxed, jobs = run.relax_crystals(subject, crystals), []
    for name in reversed(config.validate.properties):
        jobs.append(tmp_path / f"{name}.json")
        stored.write_runs(jobs[-1], relaxed, [run.compute_property(name, subject, relaxed)])
    labelled = through_file(run.labeller_values(EMT(), crystals, config).as_mapping(), stored.read_properties)
    merged = run.merge(config.crystals, *stored.read_runs(jobs), labelled)
    assert through_file(merged.as_mapping(), stored.read_properties) == merged == whole
    assert whole.crystals[1].failures["elastic"] == "needs the relaxed crystal"

    verdict = judge(config.accept, properties=whole)
    assert verdict.explore
    assert through_file(verdict, lambda path: read_record(path, Verdict)) == verdict


def test_error_bars_come_from_the_members_of_the_ensemble(springs):
    """The members differ only in r0, and the lattice constant is √2 r0."""
    potential = springs()
    members = np.array([[0.4, 1.5, r0] for r0 in (2.49, 2.5, 2.51)])
    potential.ensemble = Ensemble(potential.free_parameters(), members, "bootstrap", scale=50.0)
    config = complete({"crystals": [{"formula": "Cu"}], "validate": {"properties": ["vacancies"]}})
    crystals = read_crystals(config.crystals)
    assert error_bars(potential, crystals, config) == {}  # a scale that was found on forces gives none

    potential.ensemble.property_scales = {"stresses": 2.0, "energies": 3.0}
    properties = run.compute_properties(potential, crystals, config)
    centre_on(properties, error_bars(potential, crystals, config))
    bars = properties.as_mapping()["error_bars"]
    assert (bars["a"]["mean"], bars["a"]["std"], bars["a"]["members"]) == pytest.approx(
        (2.5 * 2**0.5, 2 * 0.01 * 2**0.5, 3), abs=1e-4
    )
    assert bars["vacancy_formation_energy"]["mean"] == properties.as_mapping()["vacancy_formation_energy"]


def test_a_known_miss_widens_a_bar(springs):
    potential = springs()
    members = np.array([[0.4, 1.5, r0] for r0 in (2.499, 2.5, 2.501)])
    potential.ensemble = Ensemble(potential.free_parameters(), members, "bootstrap", 1.0, {"stresses": 1.0})
    entry = {"formula": "Cu", "reference": {"lattice_constants": [3.6]}}
    config = complete({"crystals": [entry], "validate": {"properties": []}})
    properties = run.compute_properties(potential, crystals := read_crystals(config.crystals), config)
    centre_on(properties, error_bars(potential, crystals, config))
    assert properties.crystals[0].error_bars["a"].std == pytest.approx(3.6 - 2.5 * 2**0.5, abs=1e-3)


def test_a_refit_is_spoilt_only_if_the_fit_before_it_was_sound(springs):
    config = complete({"crystals": [{"formula": "Cu"}], "validate": {"properties": ["holes"]}})
    crystals, sound, holed = (
        read_crystals(config.crystals),
        springs(),
        springs("(-15*exp(-((r - 1.55)/0.1)^2))"),
    )
    assert run.spoilt_by_refit(holed, sound, crystals, config)[0].startswith("short range of Cu: a hole")
    assert run.spoilt_by_refit(holed, holed, crystals, config) == []
    assert run.spoilt_by_refit(sound, holed, crystals, config) == []
