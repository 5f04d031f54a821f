from forcemill.stages.job import job
from forcemill.stages.refine import explore

with job(snakemake.log[0], snakemake.config):
    explore(int(snakemake.wildcards.item), **snakemake.input, **snakemake.output)
