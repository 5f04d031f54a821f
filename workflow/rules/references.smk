# Users' files are parameters, by checksum, and not inputs: Snakemake would take braces in a name for wildcards.


rule import_references:
    output:
        frames="results/data/references.extxyz",
        record="results/data/references.json",
    log:
        "logs/data/import_references.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("reading", "corrections", "groups", "elements"),
        files=lambda wildcards: project.sources.first,
    message:
        "Importing the references"
    script:
        "../scripts/job.py"


rule import_holdout:
    output:
        frames="results/data/holdout.extxyz",
        record="results/data/holdout.json",
    log:
        "logs/data/import_holdout.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("reading", "corrections", "groups", "elements"),
        files=lambda wildcards: project.sources.holdout,
    message:
        "Importing the holdout"
    script:
        "../scripts/job.py"


checkpoint import_added:
    input:
        known=["results/data/references.extxyz", *HOLDOUT],
        checked="results/data/checked.json",
    output:
        frames="results/data/added.extxyz",
        record="results/data/added.json",
    log:
        "logs/data/import_added.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("reading", "corrections", "groups", "elements"),
        files=lambda wildcards: project.sources.added,
    message:
        "Importing the files that arrived after the first fit"
    script:
        "../scripts/job.py"


rule find_crystals:
    input:
        references="results/data/references.extxyz",
    output:
        crystals="results/data/crystals.json",
    log:
        "logs/data/find_crystals.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("crystals"),
    message:
        "Choosing the crystals"
    script:
        "../scripts/job.py"


checkpoint check_data:
    input:
        split=lambda wildcards: (
            [] if is_labelled(1) else ["results/round-1/train.extxyz", "results/round-1/test.extxyz"]
        ),
        references="results/data/references.extxyz",
        holdout=HOLDOUT,
        crystals="results/data/crystals.json",
    output:
        checked="results/data/checked.json",
    log:
        "logs/data/check_data.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("labeller", "explore", "model", "elements", "split.folds"),
    message:
        "Checking the data"
    script:
        "../scripts/job.py"
