from forcemill.project.job import job
from forcemill.project.search import plan_search

with job(snakemake.log[0], snakemake.config):
    plan_search(snakemake.config, int(snakemake.wildcards.stage), **snakemake.input, **snakemake.output)
