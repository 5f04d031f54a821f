from forcemill.project.checks import check_data
from forcemill.project.job import job

with job(snakemake.log[0], snakemake.config):
    check_data(snakemake.config, **snakemake.input, **snakemake.output)
