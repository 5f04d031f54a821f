# A result is put together in results/candidate, and published unless it is a refit that came out worse.


rule assemble:
    input:
        potential="results/final/potential.json",
        properties="results/final/properties.json",
        published=expand("results/final/published/{item}.json", item=range(len(config["compare_with"]))),
        to_label="results/final/to-label.extxyz",
        checked="results/data/checked.json",
        other=searched("other.json"),
        exports=expand("results/final/exports/{format}", format=FORMATS),
        check=["results/final/lammps-check.json"] if "lammps" in FORMATS else [],
        calibration="results/final/calibration.json",
        settings="results/data/fit.yaml",
        search=searched("search.json"),
        decision=lambda wildcards: last_decision(),
        best=lambda wildcards: f"{best_round()}/potential.json",
        judged=lambda wildcards: f"{judged()}/potential.json",
        errors="results/final/errors.json",
        train=lambda wildcards: f"{judged()}/train.extxyz",
        held_out=lambda wildcards: [*HOLDOUT, split_off()],
        fitted=lambda wildcards: f"{fitted()}/train.extxyz",
        fit=lambda wildcards: f"{fitted()}/fit.json",
        start=lambda wildcards: start_of(final_choice().fitted),
        imports=lambda wildcards: expand("results/data/{name}.json", name=project.imports),
        folds=expand("results/fold-{fold}/errors.json", fold=range(1, config["split"]["folds"] + 1)),
    output:
        folder=directory("results/candidate"),
    log:
        "logs/final/assemble.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses(*sorted(set(config) - {"resources"})),
        choice=lambda wildcards: plain(final_choice()),
    message:
        "Giving the verdict"
    script:
        "../scripts/job.py"


rule publish:
    input:
        candidate="results/candidate",
    output:
        report("results/potential.json", category="Results"),
        report("results/summary.json", category="Results"),
        report("results/properties.json", category="Results"),
        directory(expand("results/{format}", format=FORMATS)),
        directory("results/details"),
    log:
        "logs/publish.log",
    localrule: True
    message:
        "Publishing the result"
    script:
        "../scripts/job.py"


rule write_report:
    input:
        rules.publish.output,
    output:
        page=report("results/report.html", category="Results"),
    log:
        "logs/report.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    message:
        "Writing the report"
    script:
        "../scripts/job.py"


rule archive:
    input:
        potential="results/potential.json",
        details="results/details",
    output:
        archive="results/reproduce.tar.gz",
    log:
        "logs/archive.log",
    localrule: True
    message:
        "Packing what reproduces the fit"
    script:
        "../scripts/job.py"
