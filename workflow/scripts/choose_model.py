from forcemill.stages.job import job
from forcemill.stages.search import choose_model

with job(snakemake.log[0], snakemake.config):
    choose_model(snakemake.config, **snakemake.input, **snakemake.output)
