from forcemill.stages.job import job
from forcemill.stages.validate import relax

with job(snakemake.log[0], snakemake.config):
    relax(snakemake.config, **snakemake.input, **snakemake.output)
