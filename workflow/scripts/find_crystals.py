from forcemill.project.data import find_crystals
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    find_crystals(snakemake.config, **snakemake.input, **snakemake.output)
