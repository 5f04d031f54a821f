from forcemill.project.job import job
from forcemill.project.search import choose_model

with job(snakemake.log[0], snakemake.config):
    choose_model(snakemake.config, **snakemake.input, **snakemake.output)
