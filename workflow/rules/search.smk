# Settings that say `auto` are chosen on the first round's training frames, in stages of one job per model.


checkpoint plan_search:
    input:
        train="results/round-1/train.extxyz",
        done=lambda wildcards: trial_files("record.json", int(wildcards.stage) - 1),
    output:
        trials="results/search/stage-{stage}.json",
    log:
        "logs/search/stage-{stage}.log",
    localrule: True
    params:
        lambda wildcards: project.fit_state,
        uses("search"),
    message:
        "Search: planning stage {wildcards.stage}"
    script:
        "../scripts/job.py"


rule try_model:
    input:
        trials=lambda wildcards: search_stage(stage_of(wildcards.trial)),
        train="results/round-1/train.extxyz",
        crystals="results/data/crystals.json",
        parent=parent_potential,
    output:
        record="results/search/{trial}/record.json",
        potential="results/search/{trial}/potential.json",
    log:
        "logs/search/{trial}.log",
    resources:
        mem_mb=request("fit", "mem_mb"),
        runtime=request("fit", "runtime"),
    params:
        lambda wildcards: project.trial_state(wildcards.trial),
    message:
        "Search: trying model {wildcards.trial}"
    script:
        "../scripts/job.py"


rule choose_model:
    input:
        done=lambda wildcards: trial_files("record.json"),
        potentials=lambda wildcards: trial_files("potential.json"),
    output:
        search="results/search/search.json",
        start="results/search/start.json",
    log:
        "logs/search/choose.log",
    localrule: True
    params:
        uses("search.max_cost"),
    message:
        "Search: choosing the model"
    script:
        "../scripts/job.py"
