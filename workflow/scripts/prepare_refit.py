from forcemill.project.data import prepare_refit
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    prepare_refit(snakemake.config, **snakemake.input, **snakemake.output)
