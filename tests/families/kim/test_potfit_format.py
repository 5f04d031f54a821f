"""potfit's format 5 and its kim_ keywords."""

import shutil
import subprocess
import sys
from pathlib import Path

import needs
import pytest
from kim_cases import SW, TERSOFF, installed, labelled

import forcemill
from forcemill.cli.main import main
from forcemill.data.potfit_writer import write_potfit_config
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential

TRUTH = {"A": 16.0, "lambda": 50.0}
START = f"#F 5 1\n#T {SW}\n#C Si\n#E\n\nKIM_PARAM A\ndefault 10 20\n\nKIM_PARAM lambda\n40 30 60\n\n"
START += "KIM_PARAM p\n4 4 4\nKIM_CUTOFF cutoff\n3.77118\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    teacher = Potential(("Si",), [KimTerm(installed(SW), [Parameter(*each) for each in TRUTH.items()])])
    write_potfit_config("config", labelled(teacher, "Si", 3))


def run(*keywords, start=START, model=SW):
    lines = ["ntypes 1", "config config", "startpot start", "endpot end", "eng_weight 10", "opt 1"]
    Path("param").write_text("\n".join([*lines, f"kim_model_name {model}", *keywords]), encoding="utf-8")
    Path("start").write_text(start, encoding="utf-8")
    return main(["potfit", "param", "--options", "kim"])


def values(path):
    return {each.name: each.value for each in forcemill.read_potential(path).parameters()}


def test_a_fit_finds_the_truth_and_writes_a_model(caplog):
    outputs = "kim_model_output_directory mine", "kim_model_output_name SW_mine", "output_prefix out"
    assert run(*outputs, "write_lammps 1", "write_pair 1") == 0
    assert values("end") == pytest.approx(TRUTH, rel=1e-5)
    assert "KIM_CUTOFF cutoff\n3.77118" in Path("end").read_text(encoding="utf-8")
    written = Path("mine/SW_mine.params").read_text(encoding="utf-8").split()
    assert float(written[written.index("Si") + 2]) == pytest.approx(16, rel=1e-5)
    assert "write_lammps is not honoured" in caplog.text and not Path("kim.log").exists()


@pytest.mark.parametrize("model", [SW, TERSOFF])
def test_the_template_reads_back_as_the_published_model(model, capsys):
    assert run("kim_model_params dump", model=installed(model)) == 0
    template = capsys.readouterr().out
    assert run("kim_model_params dump_file", model=model) == 0
    assert Path(f"{model}.default").read_text(encoding="utf-8") == template and not Path("end").exists()
    assert "KIM_PARAM A\n" in template and values(f"{model}.default") == {}

    assert run(start=template, model=model) == 0
    report = capsys.readouterr().out
    assert run("kim_model_params use_default", start="", model=model) == 0
    assert "total error sum" in report and capsys.readouterr().out == report


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lambda", "lamda", "line 9: .*did you mean 'lambda'"),
        ("40 30 60", "40", "line 10: lambda has no bounds"),
        ("40 30 60", "", "line 12: the value of lambda is missing"),
        ("40 30 60", "40 30 60\n41 30 60", "line 11: expected 'KIM_PARAM name'"),
        ("PARAM p", "PARAM A", "A is given twice"),
        ("_005", "_999", "line 2: no KIM model named"),
        (f"#T {SW}", "", "needs #T"),
        ("#C Si", "#C Si Ge", "is for Si, not for Ge"),
    ],
)
def test_mistakes_in_the_file(old, new, message):
    Path("start").write_text(START.replace(old, new), encoding="utf-8")
    with pytest.raises(forcemill.InputError, match=message):
        forcemill.Calculator(forcemill.read_potential("start"))


def test_the_two_files_must_name_one_model(capsys):
    assert run(model=TERSOFF) == 2
    assert f"param, line 7: start is for the model {SW}" in capsys.readouterr().err


@pytest.mark.slow
def test_two_ranks_fit_it():
    assert run("opt 0") == 0
    Path("param").write_text(Path("param").read_text(encoding="utf-8").replace("opt 0", "opt 1"), "utf-8")
    launcher = shutil.which("mpiexec", path=f"{sys.prefix}/bin")
    needs.require(launcher, "needs the mpich extra")
    subprocess.run(
        [launcher, "-n", "2", sys.executable, "-m", "forcemill", "potfit", "param"], check=True, timeout=300
    )
    assert values("end") == pytest.approx(TRUTH, rel=1e-5)
