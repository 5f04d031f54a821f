from forcemill.stages.job import job
from forcemill.stages.validate import check_round

with job(snakemake.log[0], snakemake.config):
    check_round(snakemake.config, **snakemake.input, **snakemake.output)
