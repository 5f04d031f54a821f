"""The examples on the pages about OpenKIM, KLIFF and a user's class, run in the order of each page."""

import re
import shlex
from pathlib import Path

import models
import needs
import pytest
from kim_cases import EDIP, installed, labelled

import forcemill
from forcemill.api.configuration import read_config
from forcemill.cli.main import main
from forcemill.data.sets import write_set
from forcemill.families.fit import check_model
from forcemill.formats.native import write_native
from forcemill.refinement.labelling import Labeller


def run_block(language, text):
    named = re.match(r"# (\w+\.\w+)\n", text)
    path = Path(named[1] if named else "block")
    path.write_text(text, encoding="utf-8")
    if language == "sh":
        for line in text.splitlines():
            assert main(shlex.split(line)[1:]) == 0, line
    elif language == "python":
        exec(text, {})
    elif language == "yaml":
        check_model(config := read_config(path))
        if config.labeller:
            Labeller(config).check(["Si"])
    else:
        assert forcemill.read_potential(path).free_parameters()


@pytest.mark.slow
@pytest.mark.parametrize("page", ["openkim", "own-models", "from-kliff"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_set("silicon.extxyz", labelled(forcemill.read_potential(f"kim:{installed(EDIP)}"), "Si"))
    write_native("potential.json", models.model("tersoff"))
    text = (needs.ROOT / f"docs/reference/{page}.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert blocks
    for block in blocks:
        run_block(*block)
