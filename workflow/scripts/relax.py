from forcemill.project.job import job
from forcemill.project.validate import relax

with job(snakemake.log[0], snakemake.config):
    relax(snakemake.config, **snakemake.input, **snakemake.output)
