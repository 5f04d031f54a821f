from forcemill.stages.data import find_crystals
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    find_crystals(snakemake.config, **snakemake.input, **snakemake.output)
