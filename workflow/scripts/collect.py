from forcemill.stages.job import job
from forcemill.stages.refine import collect

with job(snakemake.log[0], snakemake.config):
    collect(snakemake.config, **snakemake.input, **snakemake.output)
