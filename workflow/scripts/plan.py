from forcemill.project.job import job
from forcemill.project.refine import plan

with job(snakemake.log[0], snakemake.config):
    plan(snakemake.config, int(snakemake.wildcards.round), **snakemake.input, **snakemake.output)
