"""What is not installed is named, with its install command, by the check that precedes every job."""

import sys

import pytest
from kim_cases import EDIP, SW

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.engine.external.kim import library, model
from forcemill.project.checks import check_setup
from forcemill.project.project import Project

SILICON = {"crystals": [{"formula": "Si", "structure": "diamond", "a": 5.43}], "elements": ["Si"]}
SILICON["labeller"] = {"calculator": "lj"}


@pytest.fixture(autouse=True)
def nothing_installed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(library.LIBRARY_VARIABLE, str(tmp_path / "absent.so"))
    monkeypatch.setitem(sys.modules, "torch", None)
    library.library.cache_clear()
    model.load_model.cache_clear()


def check(**settings):
    project = Project(complete(SILICON | settings))
    check_setup(project.config, project.sources)


@pytest.mark.parametrize(
    ("settings", "command"),
    [
        ({"model": {"family": "kim", "name": SW, "parameters": {"A": {}}}}, "apt install libkim-api-dev"),
        ({"model": {"frozen": [f"kim:{SW}"]}}, "apt install libkim-api-dev"),
        (
            {"labeller": {"calculator": "kim", "parameters": {"model_name": EDIP}}},
            "apt install libkim-api-dev",
        ),
        ({"model": {"family": "nn"}}, r"pip install torch"),
    ],
)
def test_a_fit_or_a_labeller_is_refused(settings, command):
    with pytest.raises(InputError, match=command):
        check(**settings)


@pytest.mark.parametrize(
    ("family", "elements", "warning"),
    [
        *((family, ["Si"], "apt install") for family in ("eam", "meam", "sw", "tersoff", "snap")),
        ("tersoff", ["Si", "C"], "apt install"),
        ("sw", ["Si", "C"], "from those of its two bonds"),
        ("adp", ["Si"], "no portable driver"),
    ],
)
def test_an_export_is_warned_of(family, elements, warning, caplog):
    check(model={"family": family}, elements=elements, export={"formats": ["kim"]})
    assert warning in caplog.text
