from forcemill.project.job import job
from forcemill.project.refine import collect

with job(snakemake.log[0], snakemake.config):
    collect(snakemake.config, **snakemake.input, **snakemake.output)
