from forcemill.stages.job import job
from forcemill.stages.validate import finish_potential

with job(snakemake.log[0], snakemake.config):
    finish_potential(**snakemake.input, **snakemake.output)
