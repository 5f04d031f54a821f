from forcemill.stages.data import prepare_refit
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    prepare_refit(snakemake.config, **snakemake.input, **snakemake.output)
