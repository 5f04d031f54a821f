from forcemill.stages.job import job
from forcemill.stages.validate import error_bars

with job(snakemake.log[0], snakemake.config):
    error_bars(snakemake.config, **snakemake.input, **snakemake.output)
