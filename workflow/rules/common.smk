# The configuration, and the functions that say which files a job needs.

import math
from itertools import count

from forcemill.base.output import plain
from forcemill.base.records import read_record
from forcemill.data.record import ImportRecord
from forcemill.project import choice, launch, resources as sizes
from forcemill.project.project import Project
from forcemill.refinement.records import Decision, SelectionRecord
from forcemill.search import axes
from forcemill.search.records import STAGES, TrialPlan, batches_of

# A `module` statement with a `config:` gives the whole configuration.
is_module = bool(workflow.modifier.skip_configfile)
shown = workflow.output_settings
project = Project.open(
    None if is_module else workflow.configfiles,
    config if is_module else workflow.config_settings.config,
    template=workflow.basedir,
    is_main=workflow.is_main_process,
    rules_version=3,
    is_calm=not (is_module or workflow.dryrun or shown.verbose or shown.printshellcmds or shown.debug_dag),
)
config = project.settings

HOLDOUT = ["results/data/holdout.extxyz"] if config["holdout"] else []
FORMATS = config["export"]["formats"]
REUSED = ["results/data/reused.extxyz"] if project.ledger and project.ledger.reused else []
# Jobs that hold all frames run on the login node only if those are few.
SMALL_DATA = sizes.is_small(project.data_size)


wildcard_constraints:
    round=r"[1-9]\d*",
    item=r"\d+",
    fold=r"\d+",
    stage=r"\d",
    batch=r"\d+",
    fit=r"round-\d+|fold-\d+|chosen|refit|all-data",
    property=r"[a-z_]+",
    format=r"[a-z]+",


def uses(*keys):
    """A parameter that reruns a rule when one of these settings, or a file named in it, changes."""
    return lambda wildcards: project.state_of(keys)


def profile_of(rule_name):
    """What the profile and the command line ask for a rule's jobs."""
    settings = workflow.resource_settings
    if rule_name == "labeller_property" and rule_name not in settings.overwrite_resources:
        rule_name = "label"
    shared = {
        name: value
        for name, value in (settings.default_resources or {}).items()
        if name in sizes.SHARED_DEFAULTS
    }
    return {
        name: getattr(value, "raw", value)
        for name, value in {**shared, **settings.overwrite_resources.get(rule_name, {})}.items()
    }


def request(rule_name, name):
    """A resource of a fit or of a DFT calculation."""

    def evaluate(wildcards, attempt):
        on_cluster = workflow.non_local_exec or workflow.remote_exec
        cores = None if on_cluster else workflow.resource_settings.cores or 1
        return getattr(project.request(rule_name, profile_of(rule_name), cores, attempt), name)

    return evaluate


def mpi_resources(rule_name):
    return {name: request(rule_name, name) for name in sizes.Request._fields}


def data_memory(wildcards, attempt):
    return sizes.data_memory(project.data_size, attempt)


def in_rounds(name, last, first=1):
    return [f"results/round-{number}/{name}" for number in range(first, int(last) + 1)]


def previous(name):
    """A file of the round before the job's own."""
    return lambda wildcards: f"results/round-{int(wildcards.round) - 1}/{name}"


def previous_if_any(name):
    return lambda wildcards: in_rounds(name, int(wildcards.round) - 1)[-1:]


def is_labelled(number):
    return int(number) > 1 or project.needs_starting_cells


def labelled_rounds(name, last):
    return in_rounds(name, last, first=1 if is_labelled(1) else 2)


def selection(number):
    chooser = checkpoints.select.get(round=number) if int(number) > 1 else checkpoints.starting_cells.get()
    return chooser.output


def label_receipts(wildcards):
    size = read_record(selection(wildcards.round).record, SelectionRecord).selected
    names = ["all"] if project.labels_in_one_job else range(size)
    return [f"results/round-{wildcards.round}/receipts/{name}" for name in names]


def searched(name):
    """A result of the search, if there is one."""
    return [f"results/search/{name}"] if axes.automatic(project.config) else []


def search_stage(stage):
    return checkpoints.plan_search.get(stage=stage).output.trials


def trial_folders(stages=len(STAGES)):
    folders = []
    for stage in range(1, stages + 1):
        planned = list(read_record(search_stage(stage), dict[str, TrialPlan]).values())
        folders += [f"results/search/stage-{stage}-{batch}" for batch in range(len(batches_of(planned)))]
    return folders


def last_decision():
    """Pass the loop's checkpoints in order.

    Snakemake looks at later jobs only after each one, so it finds which of their inputs really changed.
    """
    checkpoints.check_data.get()
    for number in count(1):
        if is_labelled(number):
            selection(number)
        if number == 1 and axes.automatic(project.config) and not project.searches_last:
            trial_folders()
        path = checkpoints.decide.get(round=number).output.decision
        if read_record(path, Decision).stopped_because:
            return path


def after_loop():
    decision = read_record(last_decision(), Decision)
    if project.searches_last:
        trial_folders()
    return choice.judged_fit(decision, project.searches_last)


def after_new_files():
    chosen = after_loop()
    added = checkpoints.import_added.get().output.record if project.sources.added else None
    return choice.with_new_files(chosen, added and read_record(added, ImportRecord))


def final_choice():
    chosen = after_new_files()
    if not choice.wants_all_data(project.config):
        return chosen
    return choice.published_fit(
        chosen, read_record(checkpoints.check_all_data.get().output.failed, list[str])
    )


def best_round():
    return f"results/{after_loop().best}"


def last_round():
    return f"results/{after_loop().tested_on}"


def judged():
    return f"results/{after_new_files().judged}"


def split_off():
    return f"results/{after_new_files().tested_on}/test.extxyz"


def all_labels(wildcards):
    return [f"results/{after_new_files().tested_on}/{side}.extxyz" for side in ("train", "test")]


def fitted():
    return f"results/{final_choice().fitted}"


def search_train(wildcards):
    number = len(read_record(last_decision(), Decision).rounds) if project.searches_last else 1
    return f"results/round-{number}/train.extxyz"


def settings_of(wildcards):
    explores = project.searches_last and wildcards.fit.startswith("round-")
    return "results/data/explorer.yaml" if explores else "results/data/fit.yaml"


def start_of(fit):
    kind, _, number = fit.partition("-")
    if kind == "round":
        first = [] if project.searches_last else searched("start.json")
        return in_rounds("potential.json", int(number) - 1)[-1:] or first
    return searched("start.json") if kind == "fold" else [f"results/{fit}/start.json"]


def results(wildcards):
    fitted()
    names = ("potential.json", "summary.json", "properties.json", "report.html", "reproduce.tar.gz", *FORMATS)
    return [f"results/{name}" for name in names]
