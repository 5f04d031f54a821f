from forcemill.stages.job import job
from forcemill.stages.validate import check_all_data

with job(snakemake.log[0], snakemake.config):
    check_all_data(snakemake.config, **snakemake.input, **snakemake.output)
