# The configuration, and the functions that say which files a job needs.

import math
from itertools import count
from pathlib import Path

from forcemill.search import axes
from forcemill.project import launch
from forcemill.project.project import Project
from forcemill.base.text import read_json

project = Project.open(
    workflow.configfiles,
    workflow.config_settings.config,
    template=workflow.basedir,
    is_main=workflow.is_main_process,
)
config = project.config

HOLDOUT = ["results/data/holdout.extxyz"] if config["holdout"] else []
FORMATS = config["export"]["formats"]


wildcard_constraints:
    round=r"[1-9]\d*",
    item=r"\d+",
    fold=r"\d+",
    stage=r"\d",
    trial=r"\d-\d+",
    fit=r"round-\d+|fold-\d+|refit|all-data",
    property=r"[a-z_]+",
    format=r"[a-z]+",


def uses(*keys):
    """A parameter that reruns a rule when one of these settings, or a file named in it, changes."""
    return lambda wildcards: project.state_of(keys)


def request(kind, name):
    """A resource of a fit or of a DFT calculation."""

    def evaluate(wildcards, attempt):
        on_cluster = workflow.non_local_exec or workflow.remote_exec
        cores = None if on_cluster else workflow.resource_settings.cores or 1
        return project.request(kind, cores, attempt)[name]

    return evaluate


def in_rounds(name, last, first=1):
    return [f"results/round-{number}/{name}" for number in range(first, int(last) + 1)]


def previous(name):
    """A file of the round before the job's own."""
    return lambda wildcards: f"results/round-{int(wildcards.round) - 1}/{name}"


def previous_if_any(name):
    return lambda wildcards: in_rounds(name, int(wildcards.round) - 1)[-1:]


def is_labelled(number):
    return int(number) > 1 or not project.sources.first


def labelled_rounds(name, last):
    return in_rounds(name, last, first=1 if is_labelled(1) else 2)


def selection(number):
    chooser = checkpoints.select.get(round=number) if int(number) > 1 else checkpoints.starting_cells.get()
    return chooser.output


def label_receipts(wildcards):
    size = read_json(selection(wildcards.round).record)["selected"]
    names = ["all"] if project.labels_in_one_job else range(size)
    return [f"results/round-{wildcards.round}/receipts/{name}" for name in names]


def searched(name):
    """A result of the search, if there is one."""
    return [f"results/search/{name}"] if axes.automatic(config) else []


def search_stage(stage):
    return checkpoints.plan_search.get(stage=stage).output.trials


def trial_files(name, stages=axes.STAGES):
    trials = (trial for stage in range(1, stages + 1) for trial in read_json(search_stage(stage)))
    return [f"results/search/{trial}/{name}" for trial in trials]


def parent_potential(wildcards):
    parent = read_json(search_stage(wildcards.trial.partition("-")[0]))[wildcards.trial]["parent"]
    return [f"results/search/{parent}/potential.json"] if parent else []


def last_decision():
    """Pass the loop's checkpoints in order.

    Snakemake looks at later jobs only after each one, so it finds which of their inputs really changed.
    """
    checkpoints.check_data.get()
    for number in count(1):
        if is_labelled(number):
            selection(number)
        if number == 1 and axes.automatic(config):
            trial_files("record.json")
        path = checkpoints.decide.get(round=number).output.decision
        if read_json(path)["stopped_because"]:
            return path


def best_round():
    number = read_json(last_decision())["best_round"]
    return f"results/round-{number}"


def last_test():
    """The frames that were held out of all rounds."""
    return str(Path(last_decision()).with_name("test.extxyz"))


def judged():
    """The folder of the fit whose held-out errors are quoted."""
    best = best_round()
    if project.sources.added and read_json(checkpoints.import_added.get().output.record)["kept"]:
        return "results/refit"
    return best


def split_off():
    """The frames that the judged fit has not seen, apart from the holdout."""
    return "results/refit/test.extxyz" if judged() == "results/refit" else last_test()


def fitted():
    """The folder of the fit that gives the final potential."""
    folder = judged()
    if config["final_refit"] and not config["holdout"]:
        return folder if read_json(checkpoints.check_all_data.get().output.failed) else "results/all-data"
    return folder


def start_of(fit):
    kind, _, number = fit.partition("-")
    if kind == "round":
        return in_rounds("potential.json", int(number) - 1)[-1:] or searched("start.json")
    return searched("start.json") if kind == "fold" else [f"results/{fit}/start.json"]


def results(wildcards):
    fitted()
    names = ("potential.json", "summary.json", "properties.json", "report.html", "reproduce.tar.gz", *FORMATS)
    return [f"results/{name}" for name in names]
