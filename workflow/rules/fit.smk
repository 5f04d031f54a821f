rule fit_settings:
    input:
        search=searched("search.json"),
    output:
        settings="results/data/fit.yaml",
    log:
        "logs/data/fit_settings.log",
    localrule: True
    params:
        lambda wildcards: project.fit_state,
    message:
        "Writing the settings of the fits"
    script:
        "../scripts/job.py"


rule explorer_settings:
    output:
        settings="results/data/explorer.yaml",
    log:
        "logs/data/explorer_settings.log",
    localrule: True
    params:
        lambda wildcards: project.fit_state,
        uses("search.families", "export.formats"),
    message:
        "Writing the settings of the fits that explore"
    script:
        "../scripts/job.py"


rule fit:
    input:
        settings=settings_of,
        train="results/{fit}/train.extxyz",
        start=lambda wildcards: start_of(wildcards.fit),
    output:
        potential="results/{fit}/potential.json",
        record="results/{fit}/fit.json",
    log:
        "logs/{fit}/fit.log",
    threads: request("fit", "ranks")
    resources:
        **mpi_resources("fit"),
    params:
        forcemill=lambda wildcards, resources: launch.command(resources.mpi, resources.ranks),
        folder=subpath(output.potential, parent=True),
        start=lambda wildcards, input: [word for path in input.start for word in ("--start", path)],
    message:
        "Fitting {wildcards.fit} (MPI ranks: {resources.ranks})"
    shell:
        "{params.forcemill} fit {input.settings} --train {input.train} {params.start}"
        " --out {params.folder} --ranks {resources.ranks} > {log} 2>&1"


rule finish_potential:
    input:
        fitted=lambda wildcards: f"{fitted()}/potential.json",
        judged=lambda wildcards: f"{judged()}/potential.json",
        held_out=lambda wildcards: [*HOLDOUT, split_off()],
    output:
        potential="results/final/potential.json",
        calibration="results/final/calibration.json",
    log:
        "logs/final/finish_potential.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    message:
        "Taking the final potential, and calibrating its ensemble if it has one"
    script:
        "../scripts/job.py"
