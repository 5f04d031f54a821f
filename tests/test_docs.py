"""The manual's links lead somewhere, its configurations are valid, and its examples run."""

import re
import subprocess
import sys

import needs
import pytest
import yaml

from forcemill.settings.load import complete, schema

PAGES = sorted([*needs.ROOT.glob("*.md"), *needs.ROOT.glob("docs/*.md"), *needs.ROOT.glob("examples/*/*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(needs.ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)


@each_page
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_configurations():
    checked = 0
    for page in PAGES:
        for block in needs.code_blocks(page, "yaml"):
            content = yaml.safe_load(block)
            if content.keys() & schema()["properties"].keys():  # the others are Snakemake's profiles
                complete(content, page)
                checked += 1
    assert checked > 20


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", (needs.ROOT / "README.md").read_text()))
    assert listed == {page.name for page in needs.ROOT.glob("docs/*.md")}


def test_the_configuration_reference_is_current():
    made = subprocess.run(
        [sys.executable, "-m", "forcemill.settings.reference_page"], capture_output=True, check=True
    )
    assert made.stdout == (needs.ROOT / "docs/configuration.md").read_bytes()


def test_adding_a_form_and_a_family(tmp_path):
    check = """
from forcemill.formats.lammps.export import lammps_files
from forcemill.formats.native import write_native
assert fit.record["train"]["force_rmse"] < 0.6 * fit.record["train"]["force_rms"], fit.record["train"]
assert " adp" in lammps_files(fit.potential)["pair.in"]
write_native(sys.argv[1], fit.potential)
assert forcemill.read_potential(sys.argv[1]).terms[0].family == "multipolar"
"""
    program = "\n".join(["import sys", *needs.code_blocks("docs/extending.md", "python"), check])
    subprocess.run([sys.executable, "-c", program, tmp_path / "potential.json"], cwd=needs.ROOT, check=True)


def test_reading_structures():
    program = needs.code_blocks("docs/python.md", "python")[0]
    done = subprocess.run([sys.executable, "-c", program], cwd=needs.ROOT, capture_output=True, check=True)
    assert int(done.stdout.split()[0]) > 10
