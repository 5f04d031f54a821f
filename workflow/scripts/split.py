from forcemill.stages.data import split
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    split(snakemake.config, **snakemake.input, **snakemake.output)
