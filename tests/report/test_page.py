"""What the page of an ordinary result says, and the files beside it."""

import base64
import csv
import hashlib
import html
import json
import re
import shutil
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

import forcemill
from forcemill.data.sets import read_set
from forcemill.report.page import write_report


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def numbers(results, name):
    with (results / f"figures/{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def test_the_verdict_comes_first(reported, read_page):
    page, summary = read_page(reported), read_json(reported / "summary.json")
    assert page.elements["section"][0]["id"] == "verdict"
    assert page.text["verdict"].startswith("VerdictAccepted")
    assert f"{summary['errors']['force_rmse']:#.3g} eV/Å" in page.text["verdict"]
    assert all(check["detail"] in page.text["verdict"] for check in summary["checks"])


def test_every_figure_is_in_the_page_and_beside_it(reported, read_page):
    page = read_page(reported)
    names = {figure["id"].removeprefix("figure-") for figure in page.elements["figure"]}
    assert names >= {
        *("parity-energy", "parity-force", "parity-stress", "errors-by-group", "coverage", "fisher-spectrum"),
        *(
            "function-pair-Cu-Cu",
            "function-density-Cu-Cu",
            "function-embedding-Cu",
            "distances",
            "knot-support",
        ),
        *("Cu-fcc-phonons", "Cu-fcc-deviations", "dimers", "correlations"),
    }
    assert {path.name for path in (reported / "figures").iterdir()} == {
        f"{name}.{ending}" for name in names for ending in ("pdf", "csv")
    }
    for name in names:
        assert (reported / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(numbers(reported, name)) >= 2
    assert all(image["src"].startswith("data:") and image["alt"] for image in page.elements["img"])
    targets = {unquote(anchor["href"]) for anchor in page.elements["a"]}
    sections = {f"#{section['id']}" for section in page.elements["section"]}
    assert {target for target in targets - sections if not (reported / target).exists()} == {
        "reproduce.tar.gz"
    }


@pytest.mark.parametrize(("name", "factor"), [("energy", 1), ("force", 1), ("stress", 160.21766)])
def test_the_points_of_a_parity_plot_give_the_quoted_error(reported, name, factor):
    points = np.array([row[3:] for row in numbers(reported, f"parity-{name}") if row[0] == "held out"], float)
    quoted = read_json(reported / "summary.json")["errors"][f"{name}_rmse"]
    assert np.sqrt(np.mean(np.diff(points) ** 2)) == pytest.approx(factor * quoted, rel=1e-4)


def test_a_function_is_drawn_over_its_own_data(reported):
    rows = numbers(reported, "function-pair-Cu-Cu")
    curve, counts = (
        np.array([row[1:] for row in rows if row[0] == x], float) for x in ("fit", "count in the data")
    )
    pair = forcemill.read_potential(reported / "potential.json").terms[0].functions["pair"]["Cu", "Cu"]
    assert curve[:, 1] == pytest.approx(pair(curve[:, 0]), abs=1e-5)
    from ase.neighborlist import neighbor_list

    frames = read_set(reported / "details/fitted.extxyz")
    distances = np.concatenate([neighbor_list("d", frame.to_atoms(), pair.cutoff) for frame in frames])
    assert np.average(counts[:, 0], weights=counts[:, 1]) == pytest.approx(distances.mean(), abs=0.01)
    assert counts[:, 1].sum() == len(distances) / 2


def test_properties_stand_beside_their_references(reported, read_page):
    page, properties = read_page(reported), read_json(reported / "properties.json")
    value, bars = properties["elastic_constants"][0][0], properties["error_bars"]["C11"]
    deviation = f"{value / 173 - 1:+.1%}".replace("-", "−")
    half = bars["high"] - bars["mean"]
    assert page.row("C11") == [f"{value:.1f}", f"± {half:.1f}", "173.0", "GPa", deviation, "predicted"]
    assert page.row("a")[-1] == "fitted"
    assert page.row("cohesive energy")[-1] == "not determined"
    assert page.row("melting point") == ["–", "", "1358", "K", "", "no value"]


def test_the_data_and_their_origin_are_accounted_for(reported, read_page):
    page = read_page(reported)
    (source,) = map(Path, read_json(reported / "details/provenance.json")["config"]["references"])
    assert "16 structures kept from 1 file. Dropped: 1, " in page.text["data"]
    assert [str(source), hashlib.sha256(source.read_bytes()).hexdigest()] in page.rows
    assert hashlib.sha256((reported / "potential.json").read_bytes()).hexdigest() in page.text["provenance"]
    assert all(name in page.text["provenance"] for name in ("Daw", "Togo", forcemill.__version__))
    assert "Tersoff" not in page.text["provenance"]


def test_a_users_text_stays_text(reported, read_page, copper):
    page, groups = read_page(reported), {frame.group for frame in copper}
    assert "script" not in page.elements
    assert groups <= {row[0] for row in page.rows if row}
    pictures = {image["alt"]: base64.b64decode(image["src"].split(",")[1]) for image in page.elements["img"]}
    labels = ElementTree.fromstring(pictures["Errors by group"]).itertext()
    assert groups <= {label.strip() for label in labels}
    written = {row[0] for row in numbers(reported, "errors-by-group")}
    assert written == groups - {"=1+1"} | {"'=1+1"}


def test_the_instructions_work_as_printed(reported, monkeypatch):
    markup = (reported / "report.html").read_text(encoding="utf-8")
    lammps, python, *_ = map(html.unescape, re.findall(r"<pre[^>]*><code>(.*?)</code>", markup, re.S))
    assert lammps.startswith("pair_style eam/alloy\npair_coeff")
    assert lammps in (reported / "lammps/pair.in").read_text(encoding="utf-8")
    monkeypatch.chdir(reported.parent)
    exec(python, names := {})
    assert names["forces"] == pytest.approx(read_set(reported / "details/fitted.extxyz")[-1].forces, abs=0.2)
    assert names["uncertainty"].min() > 0


def test_writing_again_gives_the_same_bytes_and_clears_old_figures(reported, tmp_path):
    import matplotlib

    again = shutil.copytree(reported, tmp_path / "elsewhere")
    (again / "figures/function-pair-Fe-Fe.pdf").touch()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        write_report(again)

    def contents(results):
        paths = [results / "report.html", *results.glob("figures/*")]
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    assert contents(again) == contents(reported)
