# Settings that say `auto` are chosen in stages of a few jobs each: on the references before the loop, or on
# the loop's labels after it, if there are no references.


checkpoint plan_search:
    input:
        train=search_train,
        done=lambda wildcards: trial_folders(int(wildcards.stage) - 1),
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


rule derive_first:
    input:
        parts=lambda wildcards: [search_train(wildcards)],
        crystals="results/data/crystals.json",
    output:
        references="results/search/references.json",
    log:
        "logs/search/derive.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    message:
        "Reading reference values from the data"
    script:
        "../scripts/job.py"


rule try_models:
    input:
        trials=lambda wildcards: search_stage(wildcards.stage),
        train=search_train,
        crystals="results/data/crystals.json",
        references="results/search/references.json",
        done=lambda wildcards: trial_folders(int(wildcards.stage) - 1),
    output:
        folder=directory("results/search/stage-{stage}-{batch}"),
    log:
        "logs/search/stage-{stage}-{batch}.log",
    resources:
        mem_mb=lambda wildcards, attempt: 2 * config["resources"]["fit"]["mem_mb"] * attempt,
        runtime=request("fit", "runtime"),
    params:
        lambda wildcards: project.trial_state(int(wildcards.stage)),
    message:
        "Search: trying the models of stage {wildcards.stage}, share {wildcards.batch}"
    script:
        "../scripts/job.py"


rule choose_model:
    input:
        done=lambda wildcards: trial_folders(),
    output:
        search="results/search/search.json",
        start="results/search/start.json",
        other="results/search/other.json",
    log:
        "logs/search/choose.log",
    localrule: True
    params:
        uses("search.max_cost"),
    message:
        "Search: choosing the model"
    script:
        "../scripts/job.py"


rule prepare_chosen:
    input:
        parts=lambda wildcards: [search_train(wildcards)],
        judged="results/search/start.json",
    output:
        train="results/chosen/train.extxyz",
        start="results/chosen/start.json",
    log:
        "logs/chosen/prepare.log",
    localrule: True
    message:
        "Preparing the fit of the chosen model"
    script:
        "../scripts/job.py"
