from forcemill.stages.job import job
from forcemill.stages.refine import plan

with job(snakemake.log[0], snakemake.config):
    plan(snakemake.config, int(snakemake.wildcards.round), **snakemake.input, **snakemake.output)
