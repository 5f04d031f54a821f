from forcemill.project.history import publish
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    publish(snakemake.config, snakemake.input.candidate, "results")
