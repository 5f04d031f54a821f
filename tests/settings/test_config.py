"""Configuration files as they are typed, against a schema of their own and against the real one."""

import contextlib

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from forcemill import InputError
from forcemill.base import limits
from forcemill.settings.load import complete, conform, named_keys, read_config, read_yaml, schema
from forcemill.settings.reference_page import render
from forcemill.settings.safe_yaml import read_document

SCHEMA = yaml.safe_load("""
type: object
additionalProperties: false
$defs: {length: {type: number, exclusiveMinimum: 0}}
properties:
  files: {type: array, items: {type: string}, default: []}
  elements: {type: array, items: {type: string, format: element}, uniqueItems: true}
  extra: {type: object, maxProperties: 1}
  limit: {type: [number, boolean], not: {const: true}}
  solver: {type: [string, object], if: {type: string}, then: {enum: [lm]}}
  name: {type: string, pattern: "^[a-z]+$"}
  model:
    type: object
    additionalProperties: false
    default: {}
    properties:
      family: {enum: [eam, tersoff-mod, "off"], default: eam}
      cutoff: {anyOf: [{enum: [auto]}, {$ref: "#/$defs/length"}], default: auto}
      knots: {type: [integer, array], items: {type: integer}, minItems: 2, default: 10}
      core: {type: boolean, default: true}
""")
CLEAN = "files: [a b]\nmodel:\n  family: tersoff-mod\n  cutoff: 0.001\n  knots: 10\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
        return conform(read_document(tmp_path / "c.yaml"), SCHEMA)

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
        ("extra: {a: 1, b: 2}", "extra: .* has too many properties"),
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
        jsonschema.validate(conform(read_document(path), SCHEMA), SCHEMA)


def test_the_real_schema_is_valid_and_completing_twice_changes_nothing(tmp_path):
    jsonschema.Draft202012Validator.check_schema(schema())
    (tmp_path / "c.yaml").write_bytes("references: é.xyz\r\nseed: 1e3\r\n".encode("utf-16"))
    config = read_config(tmp_path / "c.yaml")
    assert read_yaml(tmp_path / "c.yaml") == {"references": "é.xyz", "seed": 1000}
    assert config == complete(config) == complete({"references": ["é.xyz"], "seed": "1e3"})
    jsonschema.validate(config, schema())


def test_element_keys(tmp_path):
    (tmp_path / "c.yaml").write_text("isolated_atom_energies: {ni: -0.25, No: 1e-3}")
    assert read_config(tmp_path / "c.yaml")["isolated_atom_energies"] == {"Ni": -0.25, "No": 0.001}


def test_defaults_are_not_shared_between_calls():
    complete({})["references"].append("a")
    assert complete({})["references"] == []


def test_every_configurable_limit_exists():
    assert set(schema()["properties"]["limits"]["properties"]) < set(limits.DEFAULTS)


def test_the_reference_page_covers_every_key():
    page = render(schema())
    for name, _ in named_keys(schema(), schema()):
        assert f"| `{name}` |" in page or f"## {name}\n" in page
    assert "| `model.cutoff` | `auto` or a number, above 0 | `auto` |" in render(SCHEMA)
