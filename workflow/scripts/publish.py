from forcemill.stages.history import publish
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    publish(snakemake.config, snakemake.input.candidate, "results")
