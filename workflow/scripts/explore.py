from forcemill.project.job import job
from forcemill.project.refine import explore

with job(snakemake.log[0], snakemake.config):
    explore(int(snakemake.wildcards.item), **snakemake.input, **snakemake.output)
