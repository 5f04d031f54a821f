from forcemill.project.job_server import run_job

run_job(
    snakemake.rule,
    snakemake.config,
    snakemake.log[0],
    {**snakemake.wildcards, **snakemake.resources, **snakemake.params},
    {**snakemake.input, **snakemake.output},
)
