from forcemill.project.job import job
from forcemill.project.search import try_model

with job(snakemake.log[0], snakemake.config):
    try_model(snakemake.config, snakemake.wildcards.trial, **snakemake.input, **snakemake.output)
