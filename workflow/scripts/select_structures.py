from forcemill.project.job import job
from forcemill.project.refine import select

with job(snakemake.log[0], snakemake.config):
    select(snakemake.config, int(snakemake.wildcards.round), **snakemake.input, **snakemake.output)
