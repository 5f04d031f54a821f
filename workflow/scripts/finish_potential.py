from forcemill.project.job import job
from forcemill.project.validate import finish_potential

with job(snakemake.log[0], snakemake.config):
    finish_potential(**snakemake.input, **snakemake.output)
