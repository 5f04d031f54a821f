from forcemill.project.job import run_rule

run_rule(
    snakemake.rule,
    snakemake.config,
    snakemake.log[0],
    {**snakemake.wildcards, **snakemake.resources, **snakemake.params},
    {**snakemake.input, **snakemake.output},
)
