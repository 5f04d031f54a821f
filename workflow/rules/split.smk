# Every fit has a folder with all that it is fitted to, train.extxyz, and all that is held out, test.extxyz.


rule split:
    input:
        new=lambda wildcards: (
            f"results/round-{wildcards.round}/labelled.extxyz"
            if is_labelled(wildcards.round)
            else "results/data/references.extxyz"
        ),
        reused=lambda wildcards: REUSED if wildcards.round == "1" else [],
        earlier_train=previous_if_any("train.extxyz"),
        earlier_test=previous_if_any("test.extxyz"),
    output:
        train="results/round-{round}/train.extxyz",
        test="results/round-{round}/test.extxyz",
    log:
        "logs/round-{round}/split.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        lambda wildcards: project.split_state,
    message:
        "Round {wildcards.round}: splitting off test frames"
    script:
        "../scripts/job.py"


rule prepare_refit:
    input:
        new="results/data/added.extxyz",
        earlier_train=lambda wildcards: [f"{last_round()}/train.extxyz"],
        earlier_test=lambda wildcards: [f"{last_round()}/test.extxyz"],
        best=lambda wildcards: f"{best_round()}/potential.json",
    output:
        train="results/refit/train.extxyz",
        test="results/refit/test.extxyz",
        start="results/refit/start.json",
    log:
        "logs/refit/prepare.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        lambda wildcards: project.split_state,
    message:
        "Adding the new files to the data"
    script:
        "../scripts/job.py"


rule prepare_all_data:
    input:
        parts=all_labels,
        judged=lambda wildcards: f"{judged()}/potential.json",
    output:
        train="results/all-data/train.extxyz",
        start="results/all-data/start.json",
    log:
        "logs/all-data/prepare.log",
    localrule: True
    message:
        "Joining training and test frames for the final fit"
    script:
        "../scripts/job.py"


rule prepare_fold:
    input:
        parts=all_labels,
    output:
        train="results/fold-{fold}/train.extxyz",
        test="results/fold-{fold}/test.extxyz",
    log:
        "logs/fold-{fold}/prepare.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("split.folds", "split.block", "seed"),
    message:
        "Cross-validation: splitting off fold {wildcards.fold}"
    script:
        "../scripts/job.py"
