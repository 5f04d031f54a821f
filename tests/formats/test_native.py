"""potential.json: old files open, and damaged ones are refused."""

import json
from dataclasses import replace

import models
import needs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forcemill
from forcemill.formats.lammps.export import lammps_files
from forcemill.formats.native import write_native

SAMPLE = needs.ROOT / "tests/samples/potential-v1.json"


def test_version_1_opens_whole():
    potential = forcemill.read_potential(SAMPLE)
    atoms = models.crystal().to_atoms()
    atoms.calc = forcemill.Calculator(potential, te=4000)
    assert atoms.get_potential_energy() == pytest.approx(
        potential.provenance["energy_of_test_crystal"], abs=1e-9
    )
    assert potential.offsets["Ge"].value == -2.5 and potential.te_range == (1000, 9000)
    assert potential.ensemble.members.shape == (3, 2) and atoms.calc.get_property("uncertainty", atoms).any()
    assert sum(bool(parameter.tie) for parameter in potential.parameters()) == 1


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | {"format_version": 2}))
    with pytest.raises(forcemill.InputError, match="upgrade forcemill"):
        forcemill.read_potential(tmp_path / "new.json")


def test_sorted_keys_leave_a_form_recognisable(tmp_path):
    write_native(path := tmp_path / "potential.json", potential := models.model("tersoff"))
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    assert lammps_files(forcemill.read_potential(path)) == lammps_files(potential)


@given(st.data(), st.sampled_from([None, "text", [], {}, -1, 10**6, [[1]]]))
def test_damage_gives_a_potential_or_an_input_error(tmp_path_factory, data, replacement):
    content = holder = json.loads(SAMPLE.read_text())
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 5))):
            break
        holder = holder[key]
    holder[key] = replacement
    path = tmp_path_factory.mktemp("damaged") / "potential.json"
    path.write_text(json.dumps(content))
    try:
        assert forcemill.read_potential(path).cutoff >= 0
    except forcemill.InputError as error:
        assert str(path) in str(error)


def test_what_a_fit_knows_of_its_result_is_stored_under_provenance(tmp_path):
    potential, path = models.model("eam"), tmp_path / "potential.json"
    facts = {"fitted_terms": 1, "family": "eam", "cohesive_energy_determined": False}
    write_native(path, potential)
    assert json.loads(path.read_text())["provenance"] == {}
    assert [getattr(forcemill.read_potential(path), name) for name in facts] == [None] * 3
    write_native(path, replace(potential, **facts))
    assert json.loads(path.read_text())["provenance"] == facts
    assert {name: getattr(forcemill.read_potential(path), name) for name in facts} == facts
    path.write_text(path.read_text().replace('"fitted_terms": 1', '"fitted_terms": "all"'))
    with pytest.raises(forcemill.InputError, match=r"damaged \(provenance.fitted_terms cannot be 'all'"):
        forcemill.read_potential(path)
