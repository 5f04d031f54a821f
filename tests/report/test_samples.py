"""Results of every released format version still open."""

import shutil

import needs

from forcemill.api.configuration import complete
from forcemill.report.gallery import Gallery
from forcemill.report.markup import join
from forcemill.report.result import Result
from forcemill.report.sections import search
from forcemill.validation.verdict import judge

SAMPLES = needs.ROOT / "tests/samples"


def test_properties_of_version_1(tmp_path):
    shutil.copy(SAMPLES / "properties-v1.json", tmp_path / "properties.json")
    verdict = judge(complete({}).accept, properties=Result(tmp_path).properties)
    assert [check.passed for check in verdict.checks if "elastic" in check.name] == [True]


def test_a_search_of_version_1(tmp_path):
    (tmp_path / "details").mkdir()
    shutil.copy(SAMPLES / "search-v1.json", tmp_path / "details/search.json")
    assert "the search chose <b>eam" in join(search.section(Result(tmp_path), Gallery(tmp_path)))
    assert (tmp_path / "figures/search-knots.csv").exists()
