from forcemill.stages.checks import check_data
from forcemill.stages.job import job

with job(snakemake.log[0], snakemake.config):
    check_data(snakemake.config, **snakemake.input, **snakemake.output)
