"""The manual's links lead somewhere, its configurations are valid, and its examples run."""

import re
import subprocess
import sys

import nbformat
import needs
import pytest
import yaml

from forcemill.api.configuration import complete
from forcemill.settings.section import as_mapping

PAGES = sorted(
    page
    for each in ("*.md", "config/*.md", "docs/**/*.md", "examples/*/*.md")
    for page in needs.ROOT.glob(each)
)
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
            if content.keys() & as_mapping(complete({})).keys():  # the others are Snakemake's profiles
                complete(content, page)
                checked += 1
    assert checked > 20


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\((docs/[\w/-]+\.md)", (needs.ROOT / "README.md").read_text()))
    assert listed == {str(page.relative_to(needs.ROOT)) for page in needs.ROOT.glob("docs/**/*.md")}


def test_the_notebook(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    notebook = nbformat.read(needs.ROOT / "docs/fitting.ipynb", as_version=4)
    nbformat.validate(notebook)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    check = "assert 3.85 < lengths[np.argmin(energies)] < 4.05 and validation.to_label()"
    subprocess.run([sys.executable, "-c", "\n".join([*cells, check])], cwd=needs.ROOT / "docs", check=True)


def test_adding_a_form_a_family_and_a_property(tmp_path):
    check = """
from forcemill.formats.lammps.export import lammps_files
assert result.errors.force_rmse < 0.6 * result.errors.force_rms, result.errors
assert " table" in lammps_files(result.potential)["pair.in"]
forcemill.write_potential(result.potential, sys.argv[1])
assert forcemill.read_potential(sys.argv[1]).family == "rydberg"
assert 0 < validation.properties["stretch_energy"] < 0.2
assert any("5% stretch" in check.name and check.passed for check in validation.verdict.checks)
"""
    program = "\n".join(["import sys", *needs.code_blocks("docs/extending.md", "python"), check])
    subprocess.run([sys.executable, "-c", program, tmp_path / "potential.json"], cwd=needs.ROOT, check=True)


def test_fitting_from_python(tmp_path):
    (tmp_path / "examples").symlink_to(needs.ROOT / "examples")
    program = needs.code_blocks("docs/python.md", "python")[0]
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True)
    assert 0 < float(done.stdout.split()[0]) < 0.2
    assert (tmp_path / "results/aluminium-lammps/pair.in").exists()
