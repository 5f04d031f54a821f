from forcemill.project.job import job
from forcemill.project.validate import check_round

with job(snakemake.log[0], snakemake.config):
    check_round(snakemake.config, **snakemake.input, **snakemake.output)
