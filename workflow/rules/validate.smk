rule score_round:
    input:
        potential="results/round-{round}/potential.json",
        record="results/round-{round}/fit.json",
        fixed=[*HOLDOUT, "results/round-1/test.extxyz"],
        held_out=[*HOLDOUT, "results/round-{round}/test.extxyz"],
        earlier=lambda wildcards: in_rounds("potential.json", int(wildcards.round) - 1),
        explored=lambda wildcards: in_rounds("labelled.extxyz", wildcards.round, first=2),
    output:
        errors="results/round-{round}/errors.json",
    log:
        "logs/round-{round}/score.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("fit"),
    message:
        "Round {wildcards.round}: measuring held-out errors"
    script:
        "../scripts/job.py"


rule score_judged:
    input:
        potential=lambda wildcards: f"{judged()}/potential.json",
        record=lambda wildcards: f"{judged()}/fit.json",
        fixed=[*HOLDOUT, "results/round-1/test.extxyz"],
        held_out=lambda wildcards: [*HOLDOUT, split_off()],
        earlier=lambda wildcards: start_of("refit") if after_new_files().has_new_files else [],
    output:
        errors="results/final/errors.json",
    log:
        "logs/final/score.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("fit"),
    message:
        "Measuring the errors on all held-out frames"
    script:
        "../scripts/job.py"


rule score_fold:
    input:
        potential="results/fold-{fold}/potential.json",
        record="results/fold-{fold}/fit.json",
        held_out=["results/fold-{fold}/test.extxyz"],
    output:
        errors="results/fold-{fold}/errors.json",
    log:
        "logs/fold-{fold}/score.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("fit"),
    message:
        "Cross-validation: measuring the errors of fold {wildcards.fold}"
    script:
        "../scripts/job.py"


rule check_round:
    input:
        potential="results/round-{round}/potential.json",
        train="results/round-{round}/train.extxyz",
        crystals="results/data/crystals.json",
    output:
        properties="results/round-{round}/properties.json",
    log:
        "logs/round-{round}/check.log",
    params:
        uses("validate", "crystals", "select.property_share"),
    message:
        "Round {wildcards.round}: checking stability and properties"
    script:
        "../scripts/job.py"


checkpoint check_all_data:
    input:
        refitted="results/all-data/potential.json",
        judged=lambda wildcards: f"{judged()}/potential.json",
        crystals="results/data/crystals.json",
    output:
        failed="results/all-data/failed.json",
    log:
        "logs/all-data/check.log",
    params:
        uses("validate", "crystals", "accept"),
    message:
        "Checking that the final fit is still stable"
    script:
        "../scripts/job.py"


rule derive_final:
    input:
        parts=lambda wildcards: [f"{fitted()}/train.extxyz"],
        crystals="results/data/crystals.json",
    output:
        references="results/final/references.json",
    log:
        "logs/final/derive.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    message:
        "Reading reference values from the data"
    script:
        "../scripts/job.py"


rule compute_properties:
    input:
        potential="results/final/potential.json",
        crystals="results/data/crystals.json",
    output:
        result="results/final/properties/{property}.json",
    log:
        "logs/final/properties/{property}.log",
    params:
        uses("validate"),
        wanted=lambda wildcards: project.property_jobs[wildcards.property],
    message:
        "Validating: {wildcards.property}"
    script:
        "../scripts/job.py"


rule error_bars:
    input:
        potential="results/final/potential.json",
        crystals="results/data/crystals.json",
        references="results/final/references.json",
    output:
        bars="results/final/error-bars.json",
    log:
        "logs/final/error_bars.log",
    params:
        uses("validate"),
    message:
        "Validating: error bars, if the potential has an ensemble"
    script:
        "../scripts/job.py"


rule labeller_property:
    input:
        crystals="results/data/crystals.json",
        relaxed=lambda wildcards: (
            [] if wildcards.property == "lattice" else ["results/data/labeller/lattice.json"]
        ),
    output:
        result="results/data/labeller/{property}.json",
    log:
        "logs/data/labeller/{property}.log",
    retries: 3
    threads: request("labeller_property", "ranks")
    resources:
        **mpi_resources("labeller_property"),
    params:
        uses("validate"),
        lambda wildcards: project.labeller.fingerprint,
    message:
        "Computing reference values with the labeller: {wildcards.property}"
    script:
        "../scripts/job.py"


rule compare_published:
    input:
        crystals="results/data/crystals.json",
        held_out=lambda wildcards: [*HOLDOUT, split_off()],
    output:
        result="results/final/published/{item}.json",
    log:
        "logs/final/published/{item}.log",
    params:
        uses("validate", "compare_with"),
    message:
        "Validating published potential {wildcards.item}, for comparison"
    script:
        "../scripts/job.py"


rule merge_properties:
    input:
        potential="results/final/potential.json",
        crystals="results/data/crystals.json",
        results=expand("results/final/properties/{property}.json", property=project.property_jobs),
        bars="results/final/error-bars.json",
        references="results/final/references.json",
        labelled=expand(
            "results/data/labeller/{property}.json", property=config["validate"]["labeller_properties"]
        ),
    output:
        properties="results/final/properties.json",
        to_label="results/final/to-label.extxyz",
    log:
        "logs/final/merge_properties.log",
    params:
        uses("crystals"),
    message:
        "Validating: collecting the properties"
    script:
        "../scripts/job.py"
