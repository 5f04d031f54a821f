"""What the Snakefile asks of the library, without Snakemake."""

import logging
import os
import pkgutil
import re
import shlex
from pathlib import Path

import needs
import pytest
import yaml

from forcemill.api.configuration import complete
from forcemill.base.template import TEMPLATE
from forcemill.cli.main import main
from forcemill.project import launch, settings
from forcemill.project.checksums import checksums
from forcemill.project.job import JOBS, errors_since
from forcemill.project.project import Project


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Opening a project takes over the package's logger.
    monkeypatch.setattr(logging.getLogger("forcemill"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("forcemill"), "propagate", True)


def project(**given):
    return Project(complete(given))


def test_a_given_file_inherits_nothing_from_the_example():
    Path("mine.yaml").write_text("references: data.extxyz\n")
    assert settings.load([], {}, TEMPLATE)[0].labeller
    assert settings.load(["mine.yaml"], {}, TEMPLATE)[0] == complete({"references": ["data.extxyz"]})


def test_later_files_and_the_command_line_take_precedence():
    Path("a.yaml").write_text("rounds: 2\nstop: {patience: 3, min_gain: 0.2}\n")
    Path("b.yaml").write_text("stop: {min_gain: 1e-1}\n")
    config = settings.load(["a.yaml", "b.yaml"], {"rounds": "7"}, TEMPLATE)[0]
    assert (config.rounds, config.stop.patience, config.stop.min_gain) == (7, 3, 0.1)


def test_fits_depend_on_their_own_settings_only():
    state = project().fit_state
    crystal = {"formula": "Cu", "reference": {"cohesive_energy": 3.5}}
    assert project(accept={"lammps": False}, rounds=9, holdout=["x"], compare_with=["y"]).fit_state == state
    # The crystals give the data's targets, unless those are off.
    assert project(crystals=[crystal]).fit_state != state
    plain = {"fit": {"data_targets": False}}
    assert project(**plain, crystals=[crystal]).fit_state == project(**plain).fit_state
    assert project(model={"family": "pair"}).fit_state != state
    assert project(isolated_atom_energies={"Cu": -0.2}).fit_state != state
    assert project(crystals=[{**crystal, "fit": {"cohesive_energy": 1}}]).fit_state != state


def test_the_fits_read_the_settings_as_they_were_given():
    config = complete({"model": {"family": "eam"}, "elements": ["No", "Y"], "seed": 3})
    settings.write_fit_settings(config, [], "fit.yaml")
    assert settings.load(["fit.yaml"], {}, TEMPLATE)[0] == config


def test_a_state_follows_the_content_of_a_named_file():
    file = Path("POSCAR {1}")
    file.write_text("a" * 200_000)
    state = project(crystals=[str(file)]).state_of(["crystals"])
    os.utime(file, (1, 1))
    assert project(crystals=[str(file)]).state_of(["crystals"]) == state
    file.write_text("a" * 100_000 + "b" + "a" * 99_999)
    os.utime(file, (1, 1))
    assert project(crystals=[str(file)]).state_of(["crystals"]) != state


def test_files_that_arrive_after_the_first_fit_are_set_apart(write_copper):
    def sorted_files(**changes):
        sources = project(references=["runs"], watch={"folders": ["incoming"]}, **changes).sources
        return sources, (list(sources.first), list(sources.added))

    write_copper(Path("runs/a.extxyz"), 1, seed=0)
    sorted_files()[0].remember()
    write_copper(Path("incoming/b.extxyz"), 1, seed=1)
    both = ["runs/a.extxyz", "incoming/b.extxyz"]
    assert sorted_files()[1] == (both, [])

    Path("results/round-1").mkdir()
    Path("results/round-1/potential.json").touch()
    assert sorted_files(rounds=7)[1] == (both[:1], both[1:])
    assert sorted_files(model={"family": "pair"})[1] == (both, [])
    write_copper(Path("runs/a.extxyz"), 1, seed=2)
    assert sorted_files()[1] == (both, [])


def test_a_wide_folder_catches_neither_the_holdout_nor_the_results(write_copper):
    for seed, name in enumerate(["train.extxyz", "test.extxyz", "results/round-1/train.extxyz"]):
        write_copper(Path(name), 1, seed)
    assert project(references=["."], holdout=["test.extxyz"]).sources.first == checksums(["train.extxyz"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"referenses": ["cu.extxyz"]}, ["mine.yaml", "line 1", "did you mean 'references'"]),
        ({"references": ["cu.extxy"]}, ["cu.extxy", "does not exist", "did you mean 'cu.extxyz'"]),
        ({"references": ["cu.extxyz"], "holdout": ["none/*.xyz"]}, ["none/*.xyz", "matches no file"]),
        ({"model": {"family": "eam"}}, ["nothing to fit to"]),
        ({"crystals": [{"formula": "Cu"}]}, ["labeller", "need labels"]),
        ({"crystals": [{"formula": "Xx"}], "labeller": {"calculator": "emt"}}, ["'Xx' is not a chemical"]),
        ({"crystals": [{"formula": "Mo"}], "labeller": {"calculator": "emt"}}, ["Mo"]),
        (
            {"references": ["cu.extxyz"], "validate": {"labeller_properties": ["elastic"]}},
            ["needs a labeller"],
        ),
    ],
)
def test_bad_settings_are_refused_before_any_job(write_copper, capsys, given, words):
    write_copper(Path("cu.extxyz"), 1, seed=0)
    Path("mine.yaml").write_text(yaml.safe_dump(given))
    with pytest.raises(SystemExit) as stop:
        Project.open(["mine.yaml"], {}, TEMPLATE, is_main=True)
    message = capsys.readouterr().err
    assert stop.value.code == 2
    assert all(word in message for word in words), message


def test_a_second_run_in_one_folder_is_refused(capsys):
    first = project()
    first.begin()
    with pytest.raises(SystemExit):
        project().begin()
    assert "another run is at work" in capsys.readouterr().err


def test_memory_and_time_grow_with_each_attempt():
    asked = project(resources={"launcher": "aprun", "fit": {"tasks": 8, "mem_mb": 100, "runtime": 10}})

    def request(cores, attempt):
        found = asked.request("fit", {}, cores, attempt)
        return found.mpi, found.tasks, found.mem_mb_per_cpu, found.runtime

    assert request(None, 1) == ("aprun", 8, 100, 10)
    assert request(3, 3) == ("aprun", 3, 400, 40)
    assert request(1, 1)[0] == ""


def test_the_launcher_is_found_or_done_without(monkeypatch, caplog):
    needs.program("mpiexec")
    assert shlex.split(launch.find_launcher.__wrapped__(2, False))[0].endswith("mpiexec")
    monkeypatch.setenv("MPI4PY_LIBMPI", "no-such-library.so")
    assert launch.find_launcher.__wrapped__(2, False) == launch.find_launcher.__wrapped__(2, True) == ""
    assert "one process" in caplog.text


def test_only_this_runs_errors_are_repeated():
    Path("logs").mkdir()
    for name, text in {"old": "forcemill: old", "a": "work\nforcemill: bad\n  more", "b": "fine"}.items():
        Path(f"logs/{name}.log").write_text(text)
    os.utime("logs/old.log", (1, 1))
    assert errors_since("logs", 100) == ["forcemill: bad\n  more"]


def test_every_rule_with_a_script_has_its_function():
    rules = "".join(path.read_text() for path in TEMPLATE.glob("workflow/rules/*.smk"))
    blocks = re.findall(r"^(?:rule|checkpoint) (\w+):\n((?: .*\n)+)", rules, flags=re.M)
    assert {name for name, body in blocks if "script:" in body} == JOBS.keys()
    assert all(callable(pkgutil.resolve_name(f"forcemill.project.{job}")) for job in JOBS.values())


def test_rules_of_another_version_are_refused(capsys):
    with pytest.raises(SystemExit):
        Project.open([], {}, TEMPLATE, is_main=True, rules_version=1)
    assert "--update" in capsys.readouterr().err


def test_init_keeps_what_the_user_wrote(capsys):
    assert main(["init", "p"]) == 0
    assert Path("p/slurm/config.yaml").read_text() == (TEMPLATE / "profiles/slurm/config.yaml").read_text()
    Path("p/config/config.yaml").write_text("mine")
    assert main(["init", "p"]) == 0
    Path("p/Snakefile").write_text("mine")
    assert main(["init", "p"]) == 2
    assert "--update" in capsys.readouterr().err
    assert Path("p/Snakefile").read_text() == "mine"
    assert main(["init", "p", "--update"]) == 0
    assert Path("p/Snakefile").read_text() == (TEMPLATE / "Snakefile").read_text()
    assert Path("p/config/config.yaml").read_text() == "mine"
    assert main(["init", "p/Snakefile"]) == 2
