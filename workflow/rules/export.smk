rule export:
    input:
        potential="results/final/potential.json",
        structures=lambda wildcards: f"{fitted()}/train.extxyz",
    output:
        folder=directory("results/final/exports/{format}"),
    log:
        "logs/final/export_{format}.log",
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("export.te"),
    message:
        "Exporting for {wildcards.format}"
    script:
        "../scripts/job.py"


rule check_export:
    input:
        potential="results/final/potential.json",
        folder="results/final/exports/lammps",
        structures=lambda wildcards: f"{fitted()}/train.extxyz",
    output:
        check="results/final/lammps-check.json",
    log:
        "logs/final/check_export.log",
    retries: 0
    localrule: SMALL_DATA
    resources:
        mem_mb=data_memory,
    params:
        uses("export.te", "export.tolerance", "accept.lammps"),
        lambda wildcards: project.lammps_state,
    message:
        "Checking the export in LAMMPS"
    script:
        "../scripts/job.py"
