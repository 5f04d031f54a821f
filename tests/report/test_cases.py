"""Results that lack something, or that went wrong."""

import csv
import json
import shutil
from contextlib import contextmanager
from dataclasses import replace

import needs
import pytest

from forcemill.families.registry import FAMILIES
from forcemill.report import page, result
from forcemill.report.page import write_report
from forcemill.validation.registry import PROPERTIES, all_properties


@contextmanager
def editing(path):
    content = json.loads(path.read_text(encoding="utf-8"))
    yield content
    path.write_text(json.dumps(content), encoding="utf-8")


@pytest.fixture
def results(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "results")


@pytest.fixture
def only(monkeypatch):
    """Leave out the other sections, whose figures take time."""
    return lambda *names: monkeypatch.setattr(page, "_SECTIONS", {x: page._SECTIONS[x] for x in names})


def figures(results):
    return {path.stem for path in results.glob("figures/*.pdf")}


def test_forces_alone_with_nothing_held_out_no_crystal_no_ensemble_and_no_export(
    tmp_path, copper, publish, read_page
):
    frames = [replace(frame, energy=None, stress=None, group="default") for frame in copper]
    choices = dict(uncertainty={"ensemble": "none"}, export={"formats": []})
    morse = {"role": "pair", "form": "morse", "parameters": {"D": 0.3, "a": 1.4, "r0": 2.8}}
    model = {"family": "pair", "functions": [morse]}
    write_report(results := publish(tmp_path, frames, held_out=0, model=model, **choices))
    text = read_page(results).text
    assert "No structure was held out" in text["verdict"]
    assert "Force RMSE, training" in text["verdict"]
    assert "Energy RMSE" not in text["verdict"]
    assert "no training frame has an energy. What to do: add some" in text["data"]
    assert "No crystal was named" in text["properties"]
    assert "There is no ensemble" in text["uncertainty"]
    assert "morse" in text["functions"]
    assert "forcemill export" in text["use"]
    assert {name for name in figures(results) if name.startswith(("parity", "learning"))} == {"parity-force"}


@pytest.mark.parametrize("family", ["snap", pytest.param("nn", marks=pytest.mark.slow)])
def test_a_learned_model_has_no_functions(family, tmp_path, copper, publish, read_page):
    choices = {"descriptors": {"bispectrum": {"twojmax": 2}, "cache": str(tmp_path / "cache")}}
    if family == "nn":
        needs.package("torch")
        choices["nn"] = {"epochs": 5}
    write_report(results := publish(tmp_path, copper, model={"family": family}, **choices))
    text = read_page(results).text
    assert "no fitted functions" in text["functions"]
    assert ("Behler" if family == "nn" else "SNAP: A. P. Thompson") in text["provenance"]
    assert {"parity-force", "convergence" if family == "nn" else "fisher-spectrum"} <= figures(results)


def test_a_rejected_potential_with_failed_properties_and_no_form_for_lammps(results, only, read_page):
    with editing(results / "summary.json") as summary:
        summary["checks"][0]["passed"] = False
        summary |= {"accepted": False, "reasons": ["held-out forces: 90% < 100%"]}
    with editing(results / "properties.json") as properties:
        for kind in (definition.result for definition in all_properties().values()):
            properties |= dict.fromkeys(kind.__struct_fields__)
        properties["dimers"] = None
        properties |= {"failures": {"relaxation": "it turned into <bcc>"}, "comparison": [], "error_bars": {}}
    (results / "lammps/pair.in").unlink()
    (results / "lammps/NOT_EXPORTED.txt").write_text("LAMMPS has no induced dipoles")
    only("Verdict", "Properties", "Use")
    write_report(results)
    text = read_page(results).text
    assert text["verdict"].startswith("VerdictRejected")
    assert "1 failed" in text["verdict"]
    assert "held-out forces: 90% < 100%" in text["verdict"]
    assert "relaxation: it turned into <bcc>" in text["properties"]
    assert "This potential is rejected" in text["use"]
    assert "LAMMPS has no induced dipoles" in text["use"]
    assert "pair_style" not in text["use"]


def test_rounds_give_learning_curves_and_a_declined_refit_is_told_at_the_top(results, only, read_page):
    with editing(results / "summary.json") as summary:
        (last,) = summary["rounds"]
        poor = {**last["held_out"], "force_rmse": 0.5}
        failure = {"origin": "step 7", "reason": "no convergence", "folder": "labels/ab"}
        first = {**last, "held_out": poor, "fresh": poor, "accepted": False, "reasons": ["a hole"]}
        second = {**last, "round": 2, "labels": {"requested": 3, "failures": [failure]}}
        summary |= {"rounds": [first, second], "best_round": 2}
        summary["declined"] = {"reason": "its error doubled", "test": poor, "files": ["new/OUTCAR"]}
    only("Verdict", "Learning")
    write_report(results)
    read = read_page(results)
    assert "The refit to 1 new file was declined: its error doubled" in read.text["verdict"]
    assert read.row("1")[-3:] == ["failed", "", "a hole"]
    assert read.row("2")[-3:] == ["passed", "chosen", ""]
    assert ["2", *failure.values()] in read.rows
    assert "held out,1,12,0.5\n" in (results / "figures/learning-force.csv").read_text(encoding="utf-8")


def test_a_large_set_is_sampled_but_keeps_its_worst_point(results, only, read_page, monkeypatch):
    def training_errors():
        write_report(results)
        with (results / "figures/parity-force.csv").open(encoding="utf-8") as file:
            return [abs(float(row[4]) - float(row[3])) for row in csv.reader(file) if row[0] == "training"]

    only("Accuracy")
    monkeypatch.setattr(result, "MOST_ATOMS", 40)
    sampled = training_errors()
    assert len(sampled) == 3 * 40
    assert "5 of the 12 structures (training)" in read_page(results).text["accuracy"]
    monkeypatch.setattr("forcemill.report.sections.accuracy._MOST_POINTS", 30)
    monkeypatch.setattr("forcemill.report.sections.accuracy._WORST_POINTS", 3)
    thinned = training_errors()
    assert len(thinned) == 30
    assert sorted(thinned)[-3:] == sorted(sampled)[-3:]


def test_a_damaged_file_costs_only_its_own_section(results, only, read_page, caplog):
    (results / "details/judged.json").write_text("{")
    only("Verdict", "Accuracy", "Use")
    write_report(results)
    text = read_page(results, incomplete=1).text
    assert "judged.json" in text["accuracy"]
    assert "pair_style" in text["use"]
    assert "Accuracy is incomplete" in caplog.text


def test_a_new_family_and_a_new_property_reach_the_report(tmp_path, copper, publish, read_page, monkeypatch):
    monkeypatch.setitem(FAMILIES, "morse", "small_family:MORSE")
    monkeypatch.setitem(PROPERTIES, "squeeze", "small_property:SQUEEZE")
    results = publish(
        tmp_path,
        copper,
        model={"family": "morse"},
        morse={"depth": 0.35},
        crystals=[{"formula": "Cu", "reference": {"squeeze_pressure": 200}}],
        validate={"properties": ["squeeze"]},
    )
    write_report(results)
    summary, read = result.Result(results).summary, read_page(results)
    assert summary.family == "morse" and not summary.accepted
    assert any(reason.startswith("pressure at 90% volume") for reason in summary.reasons)
    assert "200" in read.row("pressure at 90% volume")[2]
    assert "P. M. Morse" in read.text["provenance"] and "Morse potential" in read.text["provenance"]
