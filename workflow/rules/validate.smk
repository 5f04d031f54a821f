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
    localrule: True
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
    localrule: True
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
    localrule: True
    message:
        "Cross-validation: measuring the errors of fold {wildcards.fold}"
    script:
        "../scripts/job.py"


rule check_round:
    input:
        potential="results/round-{round}/potential.json",
        crystals="results/data/crystals.json",
    output:
        properties="results/round-{round}/properties.json",
    log:
        "logs/round-{round}/check.log",
    params:
        uses("validate", "crystals"),
    message:
        "Round {wildcards.round}: checking stability"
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


rule relax:
    input:
        potential="results/final/potential.json",
        crystals="results/data/crystals.json",
    output:
        relaxed="results/final/relaxed.json",
    log:
        "logs/final/relax.log",
    params:
        uses("validate"),
    message:
        "Validating: relaxation"
    script:
        "../scripts/job.py"


rule compute_property:
    input:
        potential="results/final/potential.json",
        relaxed="results/final/relaxed.json",
    output:
        result="results/final/properties/{property}.json",
    log:
        "logs/final/properties/{property}.log",
    params:
        uses("validate"),
    message:
        "Validating: {wildcards.property}"
    script:
        "../scripts/job.py"


rule error_bars:
    input:
        potential="results/final/potential.json",
        crystals="results/data/crystals.json",
    output:
        bars="results/final/error-bars.json",
    log:
        "logs/final/error_bars.log",
    priority: 1  # the longest of these jobs
    params:
        uses("validate"),
    message:
        "Validating: error bars, if the potential has an ensemble"
    script:
        "../scripts/job.py"


rule labeller_properties:
    input:
        crystals="results/data/crystals.json",
    output:
        reference="results/data/labeller-properties.json",
    log:
        "logs/data/labeller_properties.log",
    threads: request("label", "tasks")
    resources:
        mpi=request("label", "mpi"),
        tasks=request("label", "tasks"),
        cpus_per_task=1,
        mem_mb_per_cpu=request("label", "mem_mb"),
        runtime=request("label", "runtime"),
    params:
        uses("validate"),
        lambda wildcards: project.labeller.fingerprint,
    message:
        "Computing reference values with the labeller"
    script:
        "../scripts/job.py"


rule merge_properties:
    input:
        relaxed="results/final/relaxed.json",
        results=expand("results/final/properties/{property}.json", property=project.property_jobs),
        bars="results/final/error-bars.json",
        reference=(
            ["results/data/labeller-properties.json"] if config["validate"]["labeller_properties"] else []
        ),
    output:
        properties="results/final/properties.json",
    log:
        "logs/final/merge_properties.log",
    localrule: True
    params:
        uses("crystals"),
    message:
        "Validating: collecting the properties"
    script:
        "../scripts/job.py"
