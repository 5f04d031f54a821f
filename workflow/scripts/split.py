from forcemill.project.data import split
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    split(snakemake.config, **snakemake.input, **snakemake.output)
