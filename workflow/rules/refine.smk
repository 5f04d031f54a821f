# Round n explores with the potential of round n - 1, and labels what it selects. Then it is split and fitted.


checkpoint decide:
    input:
        errors=lambda wildcards: in_rounds("errors.json", wildcards.round),
        properties=lambda wildcards: (
            in_rounds("properties.json", wildcards.round) if config["labeller"] else []
        ),
        labels=lambda wildcards: labelled_rounds("labels.json", wildcards.round),
        checked="results/data/checked.json",
    output:
        decision="results/round-{round}/decision.json",
        hints="results/round-{round}/hints.json",
        allowance="results/round-{round}/allowance.json",
    log:
        "logs/round-{round}/decide.log",
    localrule: True
    params:
        uses("rounds", "stop", "select", "accept"),
    message:
        "Round {wildcards.round}: deciding whether to go on"
    script:
        "../scripts/job.py"


rule reuse_labels:
    output:
        reused="results/data/reused.extxyz",
    log:
        "logs/data/reuse_labels.log",
    localrule: True
    params:
        uses("groups", "reading"),
        stored=lambda wildcards: project.ledger.reused,
    message:
        "Collecting the labels of earlier runs"
    script:
        "../scripts/job.py"


checkpoint starting_cells:
    input:
        crystals="results/data/crystals.json",
    output:
        selected="results/round-1/selected.extxyz",
        record="results/round-1/selected.json",
    log:
        "logs/round-1/starting_cells.log",
    localrule: True
    params:
        uses("starting_cells", "seed", "explore.compositions", "explore.electron_temperatures"),
        lambda wildcards: project.ledger.number,
        cells=min(config["starting_cells"]["count"], config["select"]["total"] or math.inf),
    message:
        "Round 1: rattling and straining the crystals"
    script:
        "../scripts/job.py"


rule plan:
    input:
        crystals="results/data/crystals.json",
        train=previous("train.extxyz"),
        potential=previous("potential.json"),
        hints=previous("hints.json"),
    output:
        plan="results/round-{round}/plan.json",
    log:
        "logs/round-{round}/plan.log",
    localrule: True
    params:
        uses("explore", "seed"),
    message:
        "Round {wildcards.round}: planning trajectories"
    script:
        "../scripts/job.py"


rule explore:
    input:
        plan="results/round-{round}/plan.json",
        potential=previous("potential.json"),
    output:
        candidates="results/round-{round}/trajectories/{item}.extxyz",
    log:
        "logs/round-{round}/trajectories/{item}.log",
    message:
        "Round {wildcards.round}: running trajectory {wildcards.item}"
    script:
        "../scripts/job.py"


checkpoint select:
    input:
        candidates=expand(
            "results/round-{{round}}/trajectories/{item}.extxyz",
            item=range(config["explore"]["trajectories"]),
        ),
        potential=previous("potential.json"),
        train=previous("train.extxyz"),
        crystals="results/data/crystals.json",
        allowance=previous("allowance.json"),
    output:
        selected="results/round-{round}/selected.extxyz",
        record="results/round-{round}/selected.json",
    log:
        "logs/round-{round}/select.log",
    wildcard_constraints:
        round=r"[2-9]|[1-9]\d+",
    params:
        uses("select.method", "seed"),
        lambda wildcards: project.ledger.number,
    message:
        "Round {wildcards.round}: selecting structures to label"
    script:
        "../scripts/job.py"


# A receipt only says that a job ran. Labels are in the store, which Snakemake does not know and never deletes.
rule label_all:
    input:
        selected="results/round-{round}/selected.extxyz",
    output:
        touch("results/round-{round}/receipts/all"),
    log:
        "logs/round-{round}/labels/all.log",
    localrule: project.labels_are_light
    threads: 1 if project.labels_are_light else 4
    resources:
        mem_mb=lambda wildcards, attempt: 2 * config["resources"]["label"]["mem_mb"] * attempt,
        runtime=request("label", "runtime"),
    params:
        lambda wildcards: project.labeller.fingerprint,
    message:
        "Round {wildcards.round}: labelling"
    script:
        "../scripts/job.py"


rule label:
    input:
        selected="results/round-{round}/selected.extxyz",
    output:
        touch("results/round-{round}/receipts/{item}"),
    log:
        "logs/round-{round}/labels/{item}.log",
    retries: 3
    threads: request("label", "ranks")
    resources:
        **mpi_resources("label"),
    params:
        lambda wildcards: project.labeller.fingerprint,
    message:
        "Round {wildcards.round}: labelling structure {wildcards.item}"
    script:
        "../scripts/job.py"


rule collect:
    input:
        selected="results/round-{round}/selected.extxyz",
        references="results/data/references.extxyz",
        receipts=label_receipts,
    output:
        labelled="results/round-{round}/labelled.extxyz",
        record="results/round-{round}/labels.json",
    log:
        "logs/round-{round}/collect.log",
    retries: 0
    localrule: True
    params:
        uses("groups", "reading"),
        lambda wildcards: project.labeller.fingerprint,
    message:
        "Round {wildcards.round}: collecting the labels"
    script:
        "../scripts/job.py"
