from forcemill.project.job import job
from forcemill.project.validate import error_bars

with job(snakemake.log[0], snakemake.config):
    error_bars(snakemake.config, **snakemake.input, **snakemake.output)
