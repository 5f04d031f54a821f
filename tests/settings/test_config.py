"""Configuration files as they are typed, against settings of their own and against the real ones."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import Meta, field

from forcemill import InputError
from forcemill.api.configuration import Registries, changed, complete, read_config
from forcemill.api.generate import COMMAND, generated_files
from forcemill.base import limits
from forcemill.base.elements import SYMBOLS
from forcemill.base.template import TEMPLATE
from forcemill.settings.config import Config
from forcemill.settings.data import LimitSettings
from forcemill.settings.descriptions import description_of
from forcemill.settings.kinds import UNIQUE, Auto, Element, IfGiven, Positive
from forcemill.settings.load import conform
from forcemill.settings.reference_page import page_text
from forcemill.settings.safe_yaml import read_document, read_yaml
from forcemill.settings.schema import schema_text
from forcemill.settings.section import Section, as_mapping, fields_of, section_of, with_values
from forcemill.settings.vocabulary import named_keys

SCHEMA_FILE = TEMPLATE / "workflow/schemas/config.schema.yaml"


class ToyModel(Section, frozen=True):
    family: Literal["eam", "tersoff-mod", "off"] = "eam"
    cutoff: Auto | Positive = "auto"
    knots: int | Annotated[list[int], Meta(min_length=2)] = 10
    core: bool = True


class Toy(Section, frozen=True):
    files: list[str] = field(default_factory=list)
    elements: IfGiven[Annotated[list[Element], UNIQUE]] = None
    extra: IfGiven[Annotated[dict[str, Any], Meta(max_length=1)]] = None
    limit: IfGiven[float | Literal[False]] = None
    solver: IfGiven[Literal["lm"] | dict[str, Any]] = None
    name: IfGiven[Annotated[str, Meta(pattern="^[a-z]+$")]] = None
    model: ToyModel = field(default_factory=ToyModel)


TOY_SCHEMA = yaml.safe_load(schema_text(Toy, Registries(), COMMAND))
CLEAN = "files: [a b]\nmodel:\n  family: tersoff-mod\n  cutoff: 0.001\n  knots: 10\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
        return as_mapping(conform(read_document(tmp_path / "c.yaml"), Toy, Registries()))

    return load


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("[a b]", "a b"),
        ("[a b]", "\n-\ta b"),
        ("0.001", "1e-3"),
        ("0.001", "1.0D-3"),
        ("0.001", "'0.001'"),
        ("tersoff-mod", "Tersoff_MOD"),
        ("10", "010"),
        ("10", "1e1"),
        ("10\n", "10\n  core: 'Yes'\n---\n"),
        ("  ", "\t"),
        ("  ", "\xa0\xa0"),
        (": ", ":\xa0"),
        ("  knots: 10", "  <<: {knots: 10, cutoff: 3}"),
    ],
)
def test_spellings_give_the_same_configuration(load, old, new):
    config = load(CLEAN.replace(old, new))
    model = {"family": "tersoff-mod", "cutoff": 0.001, "knots": 10, "core": True}
    assert config == {"files": ["a b"], "model": model} and type(config["model"]["knots"]) is int


def test_text_stays_text_where_text_is_wanted(load):
    config = load(
        "files: [001, 1e3, on, 2024-01-01]\nelements: [No, NI]\nmodel: {family: off}\nextra: {1: 1e-3}"
    )
    assert config["files"] == ["001", "1e3", "on", "2024-01-01"] and load("files: 007")["files"] == ["007"]
    assert (config["elements"], config["model"]["family"], config["extra"]) == (
        ["No", "Ni"],
        "off",
        {"1": 1e-3},
    )


def test_empty_files_and_sections_take_the_defaults(load):
    assert load("") == load("model:\n  # family: pair\nfiles:\n") == load("model: {cutoff: AUTO}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("files: []\nmodle: {}", "line 2, modle: unknown key 'modle'; did you mean 'model'"),
        ("model:\n  cutof: 5", "line 2, model.cutof: .*did you mean 'cutoff'"),
        ("family: eam", "if you meant model.family, move it there"),
        ("model: {family: aem}", "'aem' is not a valid choice; did you mean 'eam'"),
        ("model:\n  cutoff: 5,5", "line 2, model.cutoff: '5,5' has a decimal comma"),
        ("model: {cutoff: 5,5}", "line 1: a number has a decimal comma"),
        ("model: {cutoff: -1}", "-1 is out of range; make it above 0"),
        ("model: {cutoff: .nan}", "not a finite number"),
        ("model: {knots: 2.5}", "expected a whole number, found 2.5"),
        ("model: {knots: [2]}", "has 1 entries; give 2 or more"),
        ("model: {core: maybe}", "expected true or false"),
        ("model: eam", "expected a section of keys, found 'eam'"),
        ("model: {}\nfiles: a\nmodel: {}", "line 3: the key 'model' is given twice, first on line 1"),
        ("elements: [Ni, Xx]", r"elements\[1\]: unknown element 'Xx'"),
        ("elements: [Ni, ni]", "'Ni' is given twice"),
        ("name: A1", "line 1, name: 'A1' does not match"),
        ("extra: {a: 1, b: 2}", "extra: has 2 entries; give at most 1"),
        ("limit: yes", "True is not a valid choice"),
        ("solver: LMM", "did you mean 'lm'"),
        ("files: *.xyz", "line 1: .*quotes"),
        ("files: [a", "not valid YAML"),
        ("model:\n  core: true\n\tknots: 3", "line 3: .*both tabs and spaces"),
        ("files: a\n---\nfiles: b", "second document"),
        ("files: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("files: &a [*a]", "no finished anchor"),
    ],
)
def test_faults_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=r"c\.yaml.*" + message):
        load(text)


def test_deep_nesting_and_alias_bombs(load):
    with pytest.raises(InputError, match="nested 51 deep"):
        load("extra: " + "[" * 100 + "]" * 100)
    with pytest.raises(InputError, match="nest"):
        load("extra: " + "[" * 100_000)
    with pytest.raises(InputError, match="nested 51 deep"):
        load("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)))
    with pytest.raises(InputError, match="expands to"):
        load("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20)))


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text(" \t\n\0[]{}:,-*&!|>'\"#?1eé", max_size=3))
def test_any_edit_gives_a_valid_configuration_or_input_error(tmp_path_factory, at, removed, inserted):
    path = tmp_path_factory.getbasetemp() / "edited.yaml"
    path.write_text(CLEAN[:at] + inserted + CLEAN[at + removed :], encoding="utf-8")
    with contextlib.suppress(InputError):
        jsonschema.validate(as_mapping(conform(read_document(path), Toy, Registries())), TOY_SCHEMA)


def test_the_real_schema_is_valid_and_completing_twice_changes_nothing(tmp_path):
    schema = yaml.safe_load(SCHEMA_FILE.read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(schema)
    (tmp_path / "c.yaml").write_bytes("references: é.xyz\r\nseed: 1e3\r\n".encode("utf-16"))
    config = read_config(tmp_path / "c.yaml")
    assert read_yaml(tmp_path / "c.yaml") == {"references": "é.xyz", "seed": 1000}
    assert config == complete(config) == complete({"references": ["é.xyz"], "seed": "1e3"})
    jsonschema.validate(as_mapping(config), schema)


def test_element_keys(tmp_path):
    (tmp_path / "c.yaml").write_text("isolated_atom_energies: {ni: -0.25, No: 1e-3}")
    assert read_config(tmp_path / "c.yaml").isolated_atom_energies == {"Ni": -0.25, "No": 0.001}


def test_defaults_are_not_shared_between_calls():
    complete({}).references.append("a")
    assert complete({}).references == []


def test_every_configurable_limit_exists():
    assert set(fields_of(LimitSettings)) < set(limits.DEFAULTS)


def test_the_reference_page_covers_every_key():
    page = page_text(Config, Registries(), COMMAND)
    for name, key, holder in named_keys(Config, Registries()):
        assert f"| `{name}` |" in page or f"## {name}\n" in page
        assert description_of(name.rpartition(".")[2], key, holder), f"{name} has no docstring"
    assert "| `model.cutoff` | `auto` or a number, above 0 | `auto` |" in page_text(
        Toy, Registries(), COMMAND
    )


def test_the_schema_and_the_reference_page_are_current():
    for name, text in generated_files().items():
        assert (TEMPLATE / name).read_text(encoding="utf-8") == text, f"run {COMMAND}"


def test_snakemake_checks_and_completes_with_the_schema():
    from snakemake.exceptions import WorkflowError
    from snakemake.utils import validate

    given = {"model": {"family": "adp"}, "resources": {"label": {"tasks": 2}}, "groups": {"a": 2, "b": {}}}
    expected = as_mapping(complete(given))
    validate(given, str(SCHEMA_FILE))
    assert given == expected
    for wrong in ({"model": {"cutoff": -1}}, {"modle": {}}, {"crystals": [{"fit": {"colour": 1}}]}):
        with pytest.raises(WorkflowError):
            validate(wrong, str(SCHEMA_FILE))


def test_the_json_of_a_section_holds_only_what_was_given_or_has_a_default():
    """Its hash names DFT labels and checkpoints, so 5 must not become 5.0, nor an absent key null."""
    config = complete(
        {"solver": {"damping": 5, "tolerance": 1.0}, "labeller": {"parameters": {"b": 1, "a": 2.0}}}
    )
    assert json.dumps(as_mapping(config.solver), sort_keys=True) == '{"damping": 5, "tolerance": 1.0}'
    labeller = as_mapping(config.labeller)
    assert json.dumps(labeller["parameters"]) == '{"b": 1, "a": 2.0}' and "command" not in labeller
    assert as_mapping(config.model)["cutoff"] is None


def test_python_callers_may_pass_paths_tuples_and_numpy_numbers():
    explore = {
        "temperatures": np.array([300.0, 600.0]),
        "pressures": (0, np.float32(0.5)),
        "steps": np.int64(7),
    }
    config = complete({"references": Path("a"), "explore": explore, "final_refit": np.False_})
    plain = {"temperatures": [300.0, 600.0], "pressures": [0, 0.5], "steps": 7}
    expected = complete({"references": ["a"], "explore": plain, "final_refit": False})
    assert json.dumps(as_mapping(config)) == json.dumps(as_mapping(expected))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": {"family": "aem"}}, "model.family: 'aem' is not a valid choice; did you mean 'eam'"),
        ({"model": {"functions": [{"form": "morse"}]}}, r"functions\[0\]: the key 'role' is missing"),
        ({"model": {"charges": {"cutoff": None}}}, "expected a number, found nothing"),
        ({"split": {"test_fraction": 1}}, "1 is out of range; make it below 1"),
        ({"labeller": {"kspacing": 0}}, "make it at least 0.01"),
        ({"labeller": {"store": ""}}, "'' is too short"),
        ({"nn": {"layers": [1] * 17}}, "nn.layers: has 17 entries; give at most 16"),
        ({"descriptors": {"symmetry_functions": {"g4": [[1, 2, 0]]}}}, r"g4\[0\]\[1\]: .*make it at most 1"),
        ({"twojmax": 6}, "if you meant descriptors.bispectrum.twojmax, move it there"),
        ({"extensions": {}}, "unknown key 'extensions'"),
        ({"crystals": {"reference": {"bulk_modulos": 1}}}, "did you mean 'bulk_modulus'"),
        ({"crystals": {"fit": {"bulk_modulus": -1}}}, "fit.bulk_modulus: -1 is out of range"),
        ({"validate": {"properties": ["phonon"]}}, "did you mean 'phonons'"),
    ],
)
def test_faults_in_the_real_settings(given, message):
    with pytest.raises(InputError, match=message):
        complete(given)


def test_changed_values_are_checked_and_leave_the_original_alone():
    config = complete({"model": {"family": "pair"}})
    values = {"model.cutoff": 5.0, "snap.ridge": 0.1, "isolated_atom_energies.Ni": -1}
    other = with_values(config, values)
    assert other == changed(config, values) and config == complete({"model": {"family": "pair"}})
    assert (other.model.family, other.model.cutoff, other.isolated_atom_energies) == ("pair", 5.0, {"Ni": -1})
    assert section_of(other, Registries().sections["snap"]).ridge == 0.1
    assert changed(config, {"labeller.calculator": "emt"}).labeller.retries == 1
    with pytest.raises(InputError, match=r"model\.cutoff: -1 is out of range"):
        changed(config, {"model.cutoff": -1})


def test_reading_a_configuration_imports_nothing_heavy():
    code = (
        "import sys; from forcemill.api.configuration import complete; "
        "complete({'elements': 'Ni', 'model': {'family': 'nn'}, 'crystals': 'POSCAR'}); "
        "print(*{'ase', 'scipy', 'matplotlib', 'torch', 'jsonschema'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


def test_the_symbols_are_those_of_ase():
    from ase.data import chemical_symbols

    assert list(SYMBOLS) == chemical_symbols[1:]
