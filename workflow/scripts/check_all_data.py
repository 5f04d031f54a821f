from forcemill.project.job import job
from forcemill.project.validate import check_all_data

with job(snakemake.log[0], snakemake.config):
    check_all_data(snakemake.config, **snakemake.input, **snakemake.output)
